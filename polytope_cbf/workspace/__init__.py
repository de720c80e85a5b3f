"""Installing into a colcon workspace, and starting from it. Only the standard library is used."""
