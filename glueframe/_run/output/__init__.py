"""What a run leaves behind: traces, snapshots and checkpoints."""
