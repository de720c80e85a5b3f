"""Scenarios, the plant, the judge and the report."""
