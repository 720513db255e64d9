"""The command line. Each command has its own module, and the mathematics is elsewhere."""
