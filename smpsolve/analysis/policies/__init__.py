"""What can be done with a trained policy: keep it, ask it to decide, and simulate it."""
