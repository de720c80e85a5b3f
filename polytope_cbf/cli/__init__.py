"""The polytope-cbf command."""
