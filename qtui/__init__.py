"""The statistics of a chaotic system from one long closed loop."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"
__all__ = [
    "InputError",
    "QtuiError",
    "Result",
    "System",
    "lyapunov",
    "open_run",
    "sensitivity",
    "solve",
]

if TYPE_CHECKING:
    from qtui.api import Result, lyapunov, open_run, sensitivity, solve
    from qtui.base.errors import InputError, QtuiError
    from qtui.systems.python.system import System

_HOMES = {
    "InputError": "base.errors",
    "QtuiError": "base.errors",
    "System": "systems.python.system",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `qtui --help` does not wait for NumPy."""
    if name not in __all__:
        raise AttributeError(f"module 'qtui' has no attribute {name!r}")
    return getattr(import_module(f"qtui.{_HOMES.get(name, 'api')}"), name)
