"""Solve batches of subproblems. Each external solver is imported by one adapter here."""
