"""Line-search SQP for two stages, whose QPs are solved by Benders (Kulkarni and Shanbhag)."""

from smpsolve.engines.sqp.search import solve

__all__ = ["solve"]
