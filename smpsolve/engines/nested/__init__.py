"""Nested Benders decomposition, which for two stages is the L-shaped method."""

from smpsolve.engines.nested.search import solve

__all__ = ["solve"]
