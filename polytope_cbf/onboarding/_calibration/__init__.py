"""A base's latency, acceleration and braking from a recorded drive. Start at `_estimate.py`."""
