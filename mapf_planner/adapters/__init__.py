"""Controllers for real robots. Each is a node of its own on the planner's public topics."""
