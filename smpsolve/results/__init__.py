"""What a solve reports: its iterations, its result and its solution."""
