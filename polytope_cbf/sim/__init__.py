"""Scenarios, the plant and the judge."""
