"""Measurements, each run as `python -m benchmarks.NAME DATA_FOLDER`.

The subfolders hold no commands. Episodes that the tests also run are in polytope_cbf.sim.trials.
"""
