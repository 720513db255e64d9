"""Analyses built on the solver: EVPI and VSS, risk, and checks of given decisions and files."""
