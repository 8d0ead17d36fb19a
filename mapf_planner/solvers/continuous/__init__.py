"""The solvers in continuous time, on lane graphs."""
