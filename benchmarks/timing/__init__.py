"""Recorded drives, and the peers that are timed on them."""
