"""Solve batches of node problems. Each outside solver is imported by one adapter here."""
