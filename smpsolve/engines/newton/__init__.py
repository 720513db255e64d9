"""Lau's generalized Newton method for multistage convex quadratic programs."""

from smpsolve.engines.newton.search import solve

__all__ = ["solve"]
