"""Fields on periodic directions, whose states are Fourier coefficients."""
