"""Decomposition by scenario, which progressive hedging and dual decomposition share.

``bundles`` splits a tree into subproblems that only nonanticipativity ties together, and ``solver``
solves them with changed costs and bounds, or with a proximal term.
"""
