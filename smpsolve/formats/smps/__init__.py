"""SMPS text to a problem, and back."""
