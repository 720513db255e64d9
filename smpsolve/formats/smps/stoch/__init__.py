"""The stoch file, one module a section."""
