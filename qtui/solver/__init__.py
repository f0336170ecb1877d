"""Loops, their residual and the optimisers that reduce it. No I/O here."""
