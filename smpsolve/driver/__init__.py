"""Choose an engine, transform, run, verify, and fall back."""
