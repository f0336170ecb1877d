"""Small changes of a trajectory and of its averages, carried forwards and backwards in time."""
