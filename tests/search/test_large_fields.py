"""A large field gives an estimate at once, can be stopped, and is soon known to be steady."""

import subprocess

import numpy as np
import pytest

from qtui.analysis.fields import runs
from qtui.analysis.fields.survey import first_states, survey
from qtui.analysis.survey import EquilibriumError
from qtui.analysis.visits import Visits
from qtui.base.numerics import numerics
from qtui.base.progress import silent, watched_by
from qtui.search import coarse_survey
from qtui.systems import machine_code
from tests.fields import flame, kolmogorov, typed

PLANE = 'x = { length = "2*pi", modes = 20 }\ny = { length = "2*pi", modes = 20 }'


class Stopped(Exception):
    pass


def stop(activity):
    raise Stopped(activity)


def test_the_estimate_comes_before_any_step_or_compilation():
    with pytest.raises(Stopped, match=r"up to \d+ min more"):
        survey(runs.Runs(kolmogorov(128).dynamics()), stop, Visits())


def test_steps_in_short_pieces_give_the_same_bits_and_can_be_stopped(monkeypatch):
    together = runs.Runs(flame().dynamics())
    states = first_states(together)
    whole = together.sample(states, 0.1, 7, 5)
    for steps in (3, 15):
        monkeypatch.setattr(runs, "_UNBROKEN_SECONDS", steps * together.nominal_seconds)
        assert np.array_equal(together.sample(states, 0.1, 7, 5), whole)
    with watched_by(stop), pytest.raises(Stopped):
        together.sample(states, 0.1, 7, 5)


def test_a_long_kernel_is_compiled_by_a_process_that_a_stop_ends(monkeypatch, tmp_path):
    monkeypatch.setattr(machine_code, "_LONG_TEXT", 0)
    monkeypatch.setattr(machine_code, "read_entry", lambda *_: None)
    started, start = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1]
    )
    text = f"; {tmp_path}\ndefine void @kernel() {{\n  ret void\n}}"
    with watched_by(stop), pytest.raises(Stopped, match="compiling a large kernel"):
        machine_code.load_kernel(text)
    assert machine_code.load_kernel(text)[1]
    assert [process.returncode for process in started] == [-9, 0]


@pytest.mark.slow
def test_few_modes_tell_a_steady_state_unless_the_other_modes_grow(monkeypatch):
    monkeypatch.setattr(coarse_survey, "_LARGE", 1000)
    laminar = kolmogorov(20, Re=4)
    with numerics(), pytest.raises(EquilibriumError) as caught:
        coarse_survey.check_for_rest(laminar, laminar.dynamics(), silent)
    assert abs(laminar.dynamics().rhs(caught.value.state[:, None])).max() < 1e-5
    # Only wavenumbers near 19 grow here, and the coarse field has none above 17.
    pattern = typed("1e-2*(400*u - 361^2*u - 722*laplace(u) - laplace(laplace(u))) - u^3", PLANE)
    with numerics():
        assert coarse_survey.check_for_rest(pattern, pattern.dynamics(), silent) is None
