"""What can be said of a system without running it."""
