"""Whether a user's trajectory follows the equations."""

import numpy as np

from qtui.analysis.fields.runs import RUNS, Runs
from qtui.analysis.trajectory import Trajectory
from qtui.base.warning import coded
from qtui.systems.dynamics import Dynamics
from qtui.systems.fields.dynamics import FieldDynamics

_TOLERATED = 0.25  # far above the error of Simpson's rule on data that resolve an oscillation
_ROWS = 20_000  # enough to judge by, and quick even for a system in Python


def misfit(dynamics: Dynamics, trajectory: Trajectory) -> float:
    """How far the changes over two steps are from Simpson's rule on g, as a share of their size.

    Each variable is measured against its changes, so that units do not matter, and the result
    is the root mean square of those shares. It is infinite where g is not finite on the data.
    """
    if isinstance(dynamics, FieldDynamics):
        return _misfit_of_snapshots(Runs(dynamics), trajectory)
    states = trajectory.states[:, :_ROWS]
    with np.errstate(all="ignore"):
        g, changes = dynamics.rhs(states), states[:, 2:] - states[:, :-2]
        expected = trajectory.step / 3 * (g[:, :-2] + 4 * g[:, 1:-1] + g[:, 2:])
        errors = np.linalg.norm(changes - expected, axis=1)
        # A variable at rest changes only in its last digits, and is measured against its value.
        sizes = np.maximum(np.linalg.norm(changes, axis=1), 1e-6 * np.linalg.norm(states, axis=1))
        shares = np.where(errors == 0, 0.0, errors / np.where(sizes > 0, sizes, errors))
        share = float(np.sqrt(np.mean(shares[: len(dynamics.variables)] ** 2)))
    return share if np.isfinite(share) else np.inf


def _misfit_of_snapshots(runs: Runs, snapshots: Trajectory) -> float:
    """Integrate some snapshots on to the next, as they are too far apart for Simpson's rule."""
    some = np.linspace(0, snapshots.states.shape[1] - 2, RUNS).astype(int)
    before, after = (snapshots.states[:, at].astype(float) for at in (some, some + 1))
    with np.errstate(all="ignore"):
        step = runs.checked_step(before, snapshots.step)
        reached = runs.sample(before, step, round(snapshots.step / step))[:, :, 0]
        sizes = np.maximum(runs.sizes(after - before), 1e-6 * runs.sizes(before) + 1e-300)
        share = float(np.sqrt(np.mean((runs.sizes(reached - after) / sizes) ** 2)))
    return share if np.isfinite(share) else np.inf


def misfit_warning(share: float, setting: str = "reference") -> str:
    """The warning for a misfit of the file that `setting` names; empty if the misfit is small."""
    if share <= _TOLERATED:
        return ""
    if np.isfinite(share):
        fault = f"its steps are off by {f'{share:.0%}' if share < 10 else 'over 1000%'}"
    else:
        fault = "the right side is not finite on some of its rows"
    return coded(
        "foreign",
        f"Your {{setting}} does not follow the equations: {fault}. "
        "Check its columns, its unit of time and the parameters. Noise or long steps also do this.",
        setting=setting,
        misfit=share,
    )
