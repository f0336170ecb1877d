import numpy as np
import pytest

import qtui
from qtui.base.numerics import numerics
from qtui.problems.loading import load_problem
from qtui.search.motion import motion_for, visited_states
from tests.driving import problem_of
from tests.fields import typed

RUNAWAY = '[equations]\nx = "1 + x^2"'


def motion_of(problem):
    with numerics():
        return motion_for(problem, problem.dynamics())


def test_a_steady_state_a_cycle_and_a_runaway_are_findings_and_no_errors():
    steady = motion_of(load_problem("lorenz").with_changes({"rho": 10}))
    assert steady.kind == "steady"
    assert abs(steady.states[:, 0]) == pytest.approx([24**0.5, 24**0.5, 9], rel=1e-5)
    cycle = motion_of(load_problem("van-der-pol"))
    assert (cycle.kind, cycle.period) == ("periodic", pytest.approx(6.66329, rel=1e-5))
    runaway = motion_of(problem_of(RUNAWAY))
    assert (runaway.kind, runaway.failure.reason) == ("unknown", "blow-up")


def test_the_visited_states_lead_to_where_the_fields_come_to_rest():
    dynamics = typed("1 - u^3 + dx(u, 2)", "x = { length = 3, modes = 4 }").dynamics()
    with numerics():
        means = dynamics.space.means(visited_states(dynamics))[0]
    assert means[0] < 0.9
    assert means[-1] == pytest.approx(1)
    assert np.isfinite(means).all()


def test_a_mean_that_is_not_the_references_names_its_source():
    summary = qtui.solve("lorenz", period=20, max_iterations=1, mean=[0, 0, 25]).summary
    (code,) = (code for code in summary["warning_codes"] if code["code"] == "mean-source")
    assert (code["variable"], code["source"]) == ("z", "the setting `mean`")


def test_the_mean_of_a_slow_stretch_names_its_source_too():
    summary = qtui.solve("chua", start="recurrence", period=60, max_iterations=1).summary
    assert any("prescribed by the stretch of motion" in note for note in summary["warnings"])
