"""The problem, its tree and its solutions, as arrays. No input, output or algorithms."""
