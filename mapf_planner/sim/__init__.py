"""Simulated shuttles, a collision judge that the planner does not use, and runs with them."""
