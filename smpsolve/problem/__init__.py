"""A stochastic program as the user states it: a core, its periods and its randomness."""
