"""Check solutions and certificates against a program's data, without a method's solvers."""
