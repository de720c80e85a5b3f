"""What moves: found by its turning up in space that was seen free, and then tracked."""
