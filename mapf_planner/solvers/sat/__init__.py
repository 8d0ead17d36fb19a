"""Solvers that reduce path finding to Boolean satisfiability. They need the extra `sat`."""
