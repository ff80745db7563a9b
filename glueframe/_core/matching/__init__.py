"""Which pieces of which faces lie on each other, found from their curves alone."""
