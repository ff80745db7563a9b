"""A method from the least that determines it: its sparse matrices, and the nodes of its faces."""
