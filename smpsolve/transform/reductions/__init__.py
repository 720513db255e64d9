"""Presolve for large linear stages. Each reduction is made once, and holds at all their nodes."""
