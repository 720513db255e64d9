"""Decisions with confidence intervals, for problems with too many outcomes to list."""
