"""Seeded families of test problems. Each is feasible and bounded by construction."""
