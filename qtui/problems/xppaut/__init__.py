"""The reader of XPPAUT's files, which starts at `ode_file.py`."""
