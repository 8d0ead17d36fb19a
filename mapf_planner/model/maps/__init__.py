"""Maps: pixels, the planning grid that they leave to a robot, and what a site adds."""
