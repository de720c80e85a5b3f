"""Shapes that users send: each is guarded where its sender meant it, or a fault names it."""
