"""Look-ahead steering. It only changes the target of the QP. Start at `_steer.py`."""
