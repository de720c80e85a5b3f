"""All that must be right for the guarantee. Start at `_verify.py`."""
