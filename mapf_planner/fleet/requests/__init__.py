"""Requests: checking them, their queue and statuses, and service calls."""
