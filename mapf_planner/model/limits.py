"""Bounds on input, all above real use. Input past one is refused before memory is taken for it."""

MAX_PIXELS = 100_000_000
MAX_CELLS = 4_200_000
MAX_ROBOTS = 10_000
MAX_ID_LENGTH = 128
MAX_ROBUSTNESS = 16
MAX_STEP = 1_000_000
"""How far past a problem's start its constraints and reserved paths may reach."""
