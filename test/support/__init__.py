"""Robots, messages and files that several folders of tests share."""
