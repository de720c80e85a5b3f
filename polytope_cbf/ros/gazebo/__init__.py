"""Gazebo: its worlds, a bridge to ROS, and the frames of its robots."""
