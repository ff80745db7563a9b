"""From matched faces and boundary conditions to one sparse matrix of penalties."""
