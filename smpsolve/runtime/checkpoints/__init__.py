"""Saving a solve's progress in a file, and resuming from it."""
