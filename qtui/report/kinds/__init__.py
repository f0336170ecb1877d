"""The report of each kind of job. The table in `store/kinds.py` names them."""
