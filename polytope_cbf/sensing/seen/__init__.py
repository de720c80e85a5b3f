"""The record of the space that has been seen to be free."""
