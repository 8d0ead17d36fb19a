"""The path finding algorithms, and `solve`, which runs them."""
