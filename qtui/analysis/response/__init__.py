"""How averages respond to parameters, and trajectories to their starts."""
