"""Present results to people: terminal output, the iteration log and the HTML report."""
