"""SafetyFilter, for a base on the floor. `_step.py` lists the stages, and each has a file."""
