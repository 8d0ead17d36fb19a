"""Graphs, floors, problems, plans and the validator."""
