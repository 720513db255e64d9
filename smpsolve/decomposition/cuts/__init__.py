"""Cuts on the recourse functions, and the sweeps that make them. Several engines share these."""
