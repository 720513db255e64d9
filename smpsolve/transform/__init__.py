"""Model to model, each with the map that takes a solution back."""
