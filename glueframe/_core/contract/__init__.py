"""What the core and its plugins promise each other: protocols, and the data that they pass."""
