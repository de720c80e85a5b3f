"""The ground: what the wheels can reach. What rises from it is an obstacle; what falls, a drop."""
