"""The ranks of an MPI job: rank 0 leads, and the others serve it."""
