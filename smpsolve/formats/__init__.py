"""Reading and writing files: problems, solutions and tables."""
