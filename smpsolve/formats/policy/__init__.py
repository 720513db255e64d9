"""The files of a trained policy: its cuts, the histories that it is run on, and its simulations."""
