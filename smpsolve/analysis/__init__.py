"""Questions that take several solves: the worth of information, of a decision, of a file."""
