"""From messages to a safe command, with no ROS: feeds, timeouts and the node's settings."""
