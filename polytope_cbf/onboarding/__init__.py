"""From what a user already has, Nav2 files and bags, to settings and a first look."""
