"""What makes commands: the CLF, the path follower and the planner."""
