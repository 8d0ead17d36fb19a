"""Push and Swap, as corrected by Push and Rotate. `solver.py` is the place to start."""
