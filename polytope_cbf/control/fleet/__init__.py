"""FleetFilter, and other robots as obstacles."""
