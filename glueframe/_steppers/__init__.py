"""Methods that advance a state in time, and their step limits. They know nothing of output."""
