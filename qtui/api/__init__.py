"""qtui from Python: a function for each command that computes, and the results that they return."""

from qtui.api.functions import lyapunov, open_run, sensitivity, solve
from qtui.api.run_result import Result

__all__ = ["Result", "lyapunov", "open_run", "sensitivity", "solve"]  # `qtui` itself has them all.
