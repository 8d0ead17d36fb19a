"""Robots: where each may be, from its reports and from their absence."""
