"""SafetyFilter, for a planar base. `_step.py` lists the stages, and each has a file."""
