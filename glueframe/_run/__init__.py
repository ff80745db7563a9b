"""An experiment on an operator: sources, receivers, the loop, output and checkpoints."""
