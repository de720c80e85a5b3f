"""A bag's files as topics of undecoded messages.

rosbags' own readers for ROS 2 refuse a whole bag for one topic that they cannot describe, and
cannot get past a damaged chunk. So it only decodes the messages, and reads ROS 1's files.
"""
