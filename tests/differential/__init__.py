"""A differential tester: see docs/testing.md."""
