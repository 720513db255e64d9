"""Searches for programs with integer columns. Each offers its observer policies and bounds."""
