"""The parts of the reader of XPPAUT's files, which starts at `problems/ode_file.py`."""
