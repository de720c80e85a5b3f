"""Settings and results, and the three filters that share them."""
