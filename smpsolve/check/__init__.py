"""Check solutions and certificates against the original data, with no help from an engine."""
