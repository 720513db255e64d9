"""A stochastic program as it is solved: a minimisation, stage by stage, on a scenario tree."""
