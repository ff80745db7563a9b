"""The semi-discrete operator A of du/dt = A u. It knows nothing of sources or of time steps."""
