"""The statistics of a chaotic system from one long closed loop, and its exact solutions.

Each command that computes is a function here. `help(qtui.solve)` explains their shared arguments.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"
__all__ = [
    "BranchResult",
    "EquilibriaResult",
    "InputError",
    "InspectResult",
    "LyapunovResult",
    "OrbitsResult",
    "QtuiError",
    "ResolventResult",
    "Result",
    "SensitivityResult",
    "SolutionResult",
    "SweepResult",
    "System",
    "branch",
    "equilibria",
    "inspect",
    "lyapunov",
    "open_run",
    "orbits",
    "resolvent",
    "resume",
    "sensitivity",
    "solve",
    "sweep",
]

if TYPE_CHECKING:
    from qtui.api.branch_result import BranchResult
    from qtui.api.functions import (
        branch,
        equilibria,
        inspect,
        lyapunov,
        open_run,
        orbits,
        resolvent,
        resume,
        sensitivity,
        solve,
        sweep,
    )
    from qtui.api.inspect_result import InspectResult
    from qtui.api.resolvent_result import ResolventResult
    from qtui.api.run_result import Result, SolutionResult
    from qtui.api.solution_results import EquilibriaResult, OrbitsResult
    from qtui.api.statistics_results import LyapunovResult, SensitivityResult, SweepResult
    from qtui.base.errors import InputError, QtuiError
    from qtui.systems.python.system import System

# The module of functions imports every other public name.
_HOMES = {
    "SolutionResult": "api.run_result",
    "InputError": "base.errors",
    "QtuiError": "base.errors",
    "System": "systems.python.system",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `qtui --help` does not wait for NumPy."""
    if name not in __all__:
        raise AttributeError(f"module 'qtui' has no attribute {name!r}")
    return getattr(import_module(f"qtui.{_HOMES.get(name, 'api.functions')}"), name)


def __dir__() -> list[str]:
    """List the public names before their first use, so that editors and notebooks offer them."""
    return sorted({*globals(), *__all__})
