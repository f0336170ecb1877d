"""From equations to compiled kernels and trajectories."""
