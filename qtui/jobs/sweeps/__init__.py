"""Ensembles of searches over a grid of settings and parameters."""
