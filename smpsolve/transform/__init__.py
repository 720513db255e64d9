"""Transforms of problems and programs, with the maps that take their solutions back."""
