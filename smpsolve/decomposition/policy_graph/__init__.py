"""SDDP on a policy graph: one pool of cuts for each Markov state of each stage, and no tree."""
