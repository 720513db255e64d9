"""A homogeneous self-dual interior-point method, whose Newton systems are solved on the tree."""

from smpsolve.engines.interior.search import solve

__all__ = ["solve"]
