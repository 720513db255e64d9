"""Plan a solve, run its methods, check their answers, and fall back if the check fails."""
