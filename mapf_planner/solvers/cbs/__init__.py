"""Conflict-Based Search (Sharon et al., 2015) and its speed-ups."""
