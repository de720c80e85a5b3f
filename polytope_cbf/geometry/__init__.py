"""Shapes, their distances, and the dual certificates of those distances."""
