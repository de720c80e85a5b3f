"""Runs on the wall clock, with Nav2 or Gazebo."""
