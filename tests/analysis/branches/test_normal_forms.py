"""Systems whose diagrams are known in closed form."""

import math

import numpy as np
import pytest

from qtui.analysis.branches import orbits
from qtui.analysis.branches.diagram import Diagram
from qtui.analysis.branches.saving import restored, saved_state
from qtui.analysis.solutions.solution import Solution
from qtui.analysis.symmetry.element import DiscreteSymmetry
from qtui.base.numerics import numerics
from tests.analysis.branches.systems import begun, system, traced, values


def near(expected):
    return {kind: pytest.approx(listed, abs=1e-7) for kind, listed in expected.items()}


def oscillator(growth, turn="1"):
    """In polar form, the radius grows at this rate, in which s is its square."""
    growth = growth.replace("s", "(x^2 + y^2)")
    return {"x": f"({growth})*x - ({turn})*y", "y": f"({growth})*y + ({turn})*x"}


def circle(radius, period):
    angles = np.linspace(0, math.tau, 32, endpoint=False)
    return Solution(states=radius * np.array([np.cos(angles), np.sin(angles)]), period=period)


def test_a_start_on_a_pitchfork_gives_both_halves_once():
    summary = traced(system({"x": "r*x - x^3"}, {"r": 0}), "r", -1, 1)
    assert values(summary) == near({"branch-point": [0]})
    _, side = summary["branches"]
    assert sorted(side["points"][k]["means"]["x"] for k in (0, -1)) == pytest.approx([-1, 1])
    last = side["points"][-1]
    assert side["parent"] == 0 and last["slopes"]["x"] == pytest.approx(last["means"]["x"] / 2)


def test_an_isola_closes():
    summary = traced(system({"x": "1 - x^2 - r^2"}, {"r": 0}, {"x": 1}), "r", -2, 2)
    assert values(summary) == near({"fold": [-1, 1]})
    (branch,) = summary["branches"]
    assert branch["end"] == "closed" and branch["points"][0] == branch["points"][-1]


def test_two_folds_far_closer_than_a_step_are_found():
    summary = traced(system({"x": "r + 0.01*x - x^3"}, {"r": -1}, {"x": -1}), "r", -1, 1)
    fold = 2 * (0.01 / 3) ** 1.5
    assert values(summary) == near({"fold": [-fold, fold]})


def test_a_narrow_bubble_of_cycles_is_found_and_traced_once():
    summary = traced(system(oscillator("0.0004 - r^2 - s"), {"r": -1}), "r", -1, 1)
    assert values(summary) == near({"hopf": [-0.02, 0.02]})
    assert [branch["end"] for branch in summary["branches"]] == ["range", "branch"]


def test_a_torus_bifurcation():
    """The cycle is a steady state of the radius and z, whose Hopf point is at z = 0."""
    equations = oscillator("z", "7") | {"z": "1 + r*z - z^3 - x^2 - y^2"}
    summary = traced(system(equations, {"r": -0.5}), "r", -0.5, 0.5, start=on_torus_system())
    assert values(summary) == near({"torus": [0]})
    assert summary["bifurcations"][0]["angle"] == pytest.approx(math.sqrt(2) * math.tau / 7)


def on_torus_system():
    flat = circle(1, math.tau / 7)
    return Solution(states=np.vstack([flat.states, np.zeros(32)]), period=flat.period)


def test_a_period_that_grows_without_bound_at_a_fold_on_the_cycle():
    problem = system(oscillator("1 - s", "r - y"), {"r": 4})
    (branch,) = traced(problem, "r", 0.5, 4, start=circle(1, math.tau / math.sqrt(15)))["branches"]
    assert branch["end"] == "infinite-period"
    assert branch["points"][0]["value"] == pytest.approx(1, abs=1e-6)
    for point in (point for point in branch["points"] if point["value"] > 1.01):
        assert point["period"] == pytest.approx(math.tau / math.sqrt(point["value"] ** 2 - 1))


def test_a_repeated_eigenvalue_counts_and_each_kind_of_branch_leaves_it():
    ring = {"x[i = 1..4]": "r*x[i] - x[i]^3 + 0.2*(x[i-1] + x[i+1] - 2*x[i])"}
    summary = traced(system(ring, {"r": 0.3}), "r", 0.3, 0.5, 1)
    assert values(summary) == near({"branch-point": [0.4]})
    assert summary["bifurcations"][0]["multiplicity"] == 2
    ends = [[*branch["points"][-1]["means"].values()] for branch in summary["branches"][1:]]
    assert sorted((abs(np.array(ends)) > 0.1).sum(1)) == [2, 4]


def test_a_conserved_sum_is_held_and_makes_no_bifurcation():
    equations = {"S": "0.1*(I + R) - b*S*I", "I": "b*S*I - 0.6*I", "R": "0.5*I - 0.1*R"}
    problem = system(equations, {"b": 0.2}, {"S": 1.98, "I": 0.02, "R": 0})
    summary = traced(problem, "b", 0.2, 0.5)
    assert values(summary) == near({"branch-point": [0.3]})
    for point in (point for branch in summary["branches"] for point in branch["points"]):
        assert sum(point["means"].values()) == pytest.approx(2)


def test_neutral_eigenvalues_are_no_hopf_points():
    problem = system({"x''": "r*x - x^3", "y''": "-2*y - x^2*y"}, {"r": -1})
    assert values(traced(problem, "r", -1, 1, 0)) == near({"branch-point": [0]})


def test_an_orbit_keeps_its_energy():
    problem = system({"x": "y", "y": "-k*x"}, {"k": 1}, more='[observables]\nE = "k*x^2 + y^2"')
    start = Solution(states=circle(2, 1).states[::-1], period=math.tau)
    summary = traced(problem, "k", 1, 2, start=start)
    assert not summary["bifurcations"]
    last = summary["branches"][0]["points"][-1]
    assert (last["value"], last["means"]["E"]) == pytest.approx((2, 4))
    assert last["period"] == pytest.approx(math.tau / math.sqrt(2))


def test_a_very_stiff_cycle():
    problem = system({"x''": "mu*(1 - x^2)*x' - x"}, {"mu": 0.1})
    start = Solution(states=circle(2, 1).states[::-1], period=math.tau)
    summary = traced(problem, "mu", 0.1, 1000, start=start)
    last = summary["branches"][0]["points"][-1]
    # Dorodnitsyn's asymptotic period, whose next term is about 0.006.
    period = (3 - 2 * math.log(2)) * 1000 + 7.01432 / 10 - 2 / 3 * math.log(1000) / 1000
    assert (last["value"], last["period"]) == pytest.approx((1000, period), abs=0.01)
    assert not summary["bifurcations"]


@pytest.mark.slow
def test_a_canard_explosion_has_one_fold():
    equations = {"v": "v - v^3/3 - w + I", "w": "0.01*(v + 0.7 - 0.8*w)"}
    summary = traced(system(equations, {"I": 0}, {"v": -1, "w": -0.5}), "I", 0, 2)
    found = values(summary)
    assert found.keys() == {"hopf", "fold"} and len(summary["branches"]) == 2
    # The system is symmetric about I = 0.875.
    assert [len(found["fold"]), sum(found["fold"])] == pytest.approx([2, 1.75], abs=1e-6)


@pytest.mark.slow
def test_a_wave_leaves_the_hopf_point_of_a_uniform_field():
    space = '[space]\nx = { length = "2*pi", modes = 4 }\n'
    equations = {"u": "r*u + dx(u, 2) - 2*dx(u) - u*mean(u^2) - 5*mean(u)"}
    summary = traced(system(equations, {"r": 0.9}, more=space), "r", 0.9, 1.1)
    assert values(summary) == near({"hopf": [1]})
    _, wave = summary["branches"]
    last = wave["points"][-1]
    assert (wave["kind"], last["unstable"]) == ("wave", 0)
    assert (last["speed"]["x"], last["norm"] ** 2) == pytest.approx((2, 0.1))


@pytest.mark.slow
@pytest.mark.parametrize("dense_rows", [200, 0], ids=["collocation", "shooting"])
def test_a_relative_periodic_orbit_leaves_a_wave(monkeypatch, dense_rows):
    """The wave's amplitude drives a uniform oscillator, which in turn modulates it."""
    monkeypatch.setattr(orbits, "DENSE_ROWS", dense_rows)
    growth = "(mean(u^2) - 0.1 - v^2 - w^2)"
    equations = {
        "u": "r*u + dx(u, 2) - 0.3*dx(u) - u*mean(u^2) - 5*mean(u) + 0.1*u*mean(v)",
        "v": f"dx(v, 2) + {growth}*v - 2*w",
        "w": f"dx(w, 2) + {growth}*w + 2*v",
    }
    space = '[space]\nx = { length = "2*pi", modes = 2 }\n'
    problem = system(equations, {"r": 1.09}, {"u": "0.4*cos(x)"}, more=space)
    with numerics():
        diagram = begun(problem, "r", 1.09, 1.103)
        while diagram.step():
            pass
    summary = diagram.summary()
    assert values(summary) == near({"hopf": [1.1]})
    last = summary["branches"][1]["points"][-1]
    assert (last["value"], last["unstable"]) == (1.103, 0)
    assert (last["period"], last["shift"]["x"]) == pytest.approx((math.pi, 0.3 * math.pi))
    stored = diagram.unsaved[last["solution"]]
    again = begun(problem.with_changes({"r": 1.103}), "r", 1.09, 1.103, start=stored)
    assert again.seeds[0].point.corrections <= 2


def test_an_orbit_that_closes_by_a_symmetry():
    problem, whole = system(oscillator("r - s"), {"r": 1}), circle(1, math.tau)
    mirror = DiscreteSymmetry("(-x, -y)", (0, 1), (-1, -1))
    half = Solution(states=whole.states[:, :16], period=math.pi, symmetry=mirror)
    last = traced(problem, "r", 1, 2, start=half)["branches"][0]["points"][-1]
    assert (last["period"], last["norm"]) == pytest.approx((math.pi, math.sqrt(2)))


def test_a_start_on_a_known_branch_adds_nothing():
    with numerics():
        diagram = begun(system({"x": "r - x"}, {"r": 1}), "r", 0.5, 1)
        assert diagram.add_start(Solution(states=np.ones((1, 1))))
        while diagram.step():
            pass
    assert len(diagram.branches) == 1


@pytest.mark.slow
def test_a_diagram_saved_at_every_step_comes_out_the_same():
    question = system(oscillator("r + s - s^2"), {"r": -0.3}), "r", -0.3, 0.1
    with numerics():
        diagram = begun(*question)
        while diagram.step():
            empty = Diagram(diagram.dynamics, diagram.parameter, diagram.depth)
            diagram = restored(empty, saved_state(diagram))
    assert diagram.summary() == traced(*question)
    assert values(diagram.summary()) == near({"fold": [-0.25], "hopf": [0]})
