"""A problem as qtui understands it, without solving it."""

import numpy as np

from qtui.analysis.fields.resolution import resolution_warning
from qtui.analysis.reference import Reference
from qtui.base.errors import UnsuitableError
from qtui.base.files import Json
from qtui.base.numerics import numerics
from qtui.base.progress import Report, silent
from qtui.problems.problem import Problem
from qtui.problems.start_file import StartReader, read_start_file
from qtui.search.attempts import recipes
from qtui.search.automatic_plan import make_plan
from qtui.search.data_inspection import inspect_data
from qtui.search.memory_guard import check_early, memory_needed
from qtui.search.new_search import reference_for
from qtui.search.starts import given_start
from qtui.solver.fields.basis import FieldBasis
from qtui.solver.fields.blocks import blocked_axes
from qtui.solver.plan import Plan
from qtui.solver.resolvent import response_modes
from qtui.solver.solver import linearised
from qtui.systems.dynamics import Dynamics
from qtui.systems.fields.dynamics import FieldDynamics

_WINDOW = 16  # oscillations in a window of the spectrum, which resolves its peak to 6%


def inspect(problem: Problem, report: Report = silent, read: StartReader = read_start_file) -> Json:
    """Describe a problem. If it does not suit the method, a `message` replaces the plan."""
    check_early(problem.checked())
    dynamics = problem.dynamics()
    data, data_warnings = inspect_data(problem, dynamics, report)
    found: Json = {
        "name": problem.name,
        "description": problem.description,
        "variables": dynamics.variables,
        **{
            name: dict(problem.tables.get(name, {}))
            for name in ("equations", "definitions", "observables")
        },
        "space": problem.space and problem.space.as_json(),
        "parameters": dynamics.parameters,
        "initial": dynamics.initial,
        "nonlinear": [name for i, name in enumerate(dynamics.variables) if i in dynamics.forced],
        "settings": problem.settings.model_dump(),
        "data": data,
        "warnings": [*problem.notes, *data_warnings],
        "message": "",
    }
    try:
        with numerics():
            reference = reference_for(problem, dynamics, report)
            given = given_start(problem, dynamics, reference, read)
            plan = make_plan(problem.settings, dynamics, reference, given.period if given else None)
            sizes = (
                dynamics.dimension,
                plan.modes,
                plan.rank,
                len(dynamics.observables),
                plan.block,
            )
            found |= {
                "oscillation": reference.oscillation,
                "limit_cycle": reference.cycle or None,
                "stiff": reference.stiff,
                "forcing_period": plan.forcing_period,
                "angles": [name for i, name in enumerate(dynamics.variables) if i in plan.angles],
                "start": [recipe.start for recipe in recipes(problem, cycle=plan.cycle)],
                "reference_length": reference.long.duration,
                "mean": plan.mean[:: problem.space.size if problem.space else 1][
                    : len(dynamics.variables)
                ],
                "period": plan.period,
                "max_frequency": plan.modes / plan.period,
                "modes": plan.modes,
                "rank": plan.rank,
                "keep": plan.keep,
                "residual": "projected" if plan.projected else "full",
                "memory_bytes": round(memory_needed(problem.settings, *sizes)),
            }
            if isinstance(dynamics, FieldDynamics):
                found |= _gains(dynamics, plan, report)
                found["warnings"] += filter(
                    None, [resolution_warning(dynamics.space, reference.fine.states)]
                )
            elif plan.forced:
                found |= _ranks(dynamics, reference, plan, report)
    except UnsuitableError as error:
        found["message"] = str(error)
    return found


def _gains(dynamics: FieldDynamics, plan: Plan, report: Report) -> Json:
    """The leading gain, and the share of modes kept, by wavenumber and frequency."""
    basis, names = FieldBasis.of(dynamics, plan, report), [*dynamics.space.as_json()]
    harmonics = np.unique(np.geomspace(1, plan.modes, 8).round().astype(int))
    shells = np.flatnonzero(basis.gain_map.any(1))
    return {
        "homogeneous": [names[axis] for axis in dynamics.homogeneous],
        "grid": list(dynamics.points),
        "gains": {
            "along": [names[axis] for axis in blocked_axes(dynamics)],
            "wavenumbers": (basis.blocks.wavenumber_step * shells).tolist(),
            "frequencies": (harmonics / plan.period).tolist(),
            "leading": basis.gain_map[np.ix_(shells, harmonics - 1)].tolist(),
            "kept": basis.kept_map[shells].mean(1).tolist(),
        },
    }


def _ranks(dynamics: Dynamics, reference: Reference, plan: Plan, report: Report) -> Json:
    """The gains at the reference's peak, and the share of its variance that each rank holds.

    The modes are the solver's: in the units of its weights, and without the rows that it holds.
    """
    fine, mean, forced = reference.fine, np.array(plan.mean), plan.forced or dynamics.forced
    units = np.array(plan.units) if plan.units else np.ones(len(mean))
    linear = linearised(dynamics, plan)
    length = min(fine.states.shape[1], round(_WINDOW * reference.oscillation / fine.step))
    windows = np.lib.stride_tricks.sliding_window_view(fine.states - mean[:, None], length, axis=1)
    windows = windows[:, :: length // 2][:, :64] / units[:, None, None]
    for row in plan.angles:  # Its turns are no fluctuation.
        windows[row] -= np.linspace(windows[row, :, 0], windows[row, :, -1], length, axis=1)
        windows[row] -= windows[row].mean(1, keepdims=True)
    windows[list(plan.drive)] = 0.0
    pieces = np.fft.rfft(windows * np.hanning(length))[:, :, 1:]
    frequencies = np.fft.rfftfreq(length, fine.step)[1:]
    power = (abs(pieces) ** 2).sum((0, 1))
    order = power.argsort()[::-1]
    order = order[: np.searchsorted(power[order].cumsum(), (1 - 1e-6) * power.sum()) + 1]
    captured = np.zeros(len(forced))
    for done, k in enumerate(order):
        report(f"computing resolvent modes, {done / len(order):.0%}")
        modes, gains = response_modes(linear, forced, 2 * np.pi * frequencies[k : k + 1])
        captured += (abs(modes[0].conj().T @ pieces[:, :, k]) ** 2).sum(1)
        if not done:
            peak = {"peak_frequency": float(frequencies[k]), "singular_values": gains[0].tolist()}
    return {**peak, "captured": (captured.cumsum() / power[order].sum()).tolist()}
