"""The local map, and all that reads or writes it. It knows rays, and no type of message."""
