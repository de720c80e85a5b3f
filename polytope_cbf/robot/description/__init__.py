"""A robot's URDF as a few convex prisms that hold it, wherever its links are."""
