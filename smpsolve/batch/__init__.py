"""Solve many problems, each in a process of its own."""
