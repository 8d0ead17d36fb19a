"""Roadmaps: a grid or a lane graph as the places, lanes and resources of the live fleet."""
