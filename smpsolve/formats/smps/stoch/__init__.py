"""Read the stoch file. Each kind of section has its own module."""
