"""Results for people and for programs: the terminal, JSON, logs and solution files."""
