"""What is on disk: folders, checkpoints, snapshots and traces. Nothing here solves or compiles."""
