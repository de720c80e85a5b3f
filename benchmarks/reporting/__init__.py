"""What the commands share, and the reports of their modes."""
