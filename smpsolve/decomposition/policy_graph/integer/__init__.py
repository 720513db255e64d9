"""Cuts for a policy graph whose stages have integer columns.

A node's value is then not convex in its state, and a cut can at best touch its convex envelope.
Three families come ever closer to that, at ever greater cost:

- a Benders cut comes from the node's LP relaxation;
- a strengthened Benders cut has the same slope, and is raised by one MIP with the state set free;
- a Lagrangian cut also chooses the slope, by solving the Lagrangian dual.

The envelope meets the value at every binary state. Elsewhere a duality gap may remain.

Reference: Zou, Ahmed and Sun, "Stochastic dual dynamic integer programming", 2019.
"""
