"""Write a problem as clean MPS or SMPS text that reads back to the same problem."""
