"""What drives a system: sources, their wavelets, and data on boundaries."""
