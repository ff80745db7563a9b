"""Several processes: who owns what, and what passes between them."""
