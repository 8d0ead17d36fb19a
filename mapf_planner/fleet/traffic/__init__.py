"""Traffic: the schedule of reservations, the passing order, and release."""
