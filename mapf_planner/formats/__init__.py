"""Readers and writers of maps, scenarios, request lists, site files, plans and bags."""
