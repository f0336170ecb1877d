"""Chaos that ends: at rest, on a cycle or at infinity."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import qtui
from qtui.analysis.escape import predictable
from qtui.base.numerics import numerics
from qtui.problems.loading import load_problem
from qtui.search.motion import motion_for
from qtui.systems.integrator import Flow
from tests.driving import problem_of

# The nine-mode model of Moehlis, Faisst and Eckhardt (2004), in a box of 4π by 2π.
SHEAR = """
[parameters]
Re = 400
A = 0.5
B = "pi/2"
[definitions]
p = "sqrt(A^2 + 1)"
q = "sqrt(B^2 + 1)"
r = "sqrt(A^2 + B^2 + 1)"
s = "sqrt(6)"
W = "A*B"
m = "a1 + a9"
[equations]
a1 = "B^2*(1 - a1)/Re + 3*B/s*(a2*a3/q - a6*a8/r)"
a2 = "-(4*B^2/3 + 1)*a2/Re + (10/(3*p)*a4*a6 - a5*a7/p - W/(p*r)*a5*a8 - 3*B/q*a3*m)/s"
a3 = "-q^2*a3/Re + (2*W*(a4*a7 + a5*a6) + (B^2*(3*A^2 + 1) - 3*p^2)/r*a4*a8)/(s*p*q)"
a4 = '''-(A^2 + 4*B^2/3)*a4/Re - (A*a5*m + 10*A^2/(3*p)*a2*a6 + 3*W/(p*q)*a3*a7 \
+ 3*W^2/(p*q*r)*a3*a8)/s'''
a5 = "-(A^2 + B^2)*a5/Re + (A*a4*m + A^2/p*a2*a7 - W/(p*r)*a2*a8 + 2*W/(p*q)*a3*a6)/s"
a6 = '''-(p^2 + 4*B^2/3)*a6/Re + ((A*a7 + 3*B/r*a8)*m + 10*(A^2 - 1)/(3*p)*a2*a4 \
- 4*W/(p*q)*a3*a5)/s'''
a7 = "-r^2*a7/Re + (-A*a6*m + (1 - A^2)/p*a2*a5 + W/(p*q)*a3*a4)/s"
a8 = "-r^2*a8/Re + (2*W*a2*a5 + (3*p^2 - B^2)/q*a3*a4)/(s*p*r)"
a9 = "-9*B^2*a9/Re + 3*B/s*(a2*a3/q - a6*a8/r)"
[initial]
a1 = 1
a2 = 0.07066
a3 = -0.07076
a4 = 0.01
"""
GRAY_SCOTT = """
[space]
x = { length = 1, modes = 48 }
[equations]
u = "2e-5*laplace(u) + 0.028*(1 - u) - u*v^2"
v = "1e-5*laplace(v) - 0.081*v + u*v^2"
[initial]
u = "1 - 0.5*(abs(x - 0.5) < 0.05)"
v = "0.25*(abs(x - 0.5) < 0.05)"
"""


def motion_of(problem):
    with numerics():
        return motion_for(problem, problem.dynamics())


def lorenz(rho):
    return load_problem("lorenz").with_changes({"rho": rho})


def test_a_sum_of_sinusoids_is_predictable_and_chaos_is_not():
    times, logistic = np.arange(200), [0.3]
    for _ in times:
        logistic.append(3.9 * logistic[-1] * (1 - logistic[-1]))
    assert predictable(np.exp(np.sin(0.7 * times)) + np.cos(1.13 * times))
    assert not predictable(np.array(logistic))


def test_the_lifetime_and_the_mean_are_those_of_separate_runs_before_they_escape():
    motion = motion_of(lorenz(22.5))
    assert motion.kind == "transient"
    reference, rng = motion.reference, np.random.default_rng(1)
    starts = np.array([[1.0], [1.0], [20.0]]) + rng.normal(size=(3, 100))
    x, _, z = Flow(motion.dynamics, 1e-8).shoot(starts, 0.25, 5000).reshape(3, 100, -1)
    # A run has escaped once x keeps its sign. Its first and last 15 time units are left out.
    lasts = [np.flatnonzero(np.diff(row > 0)).max(initial=0) for row in x]
    lives = 0.25 * np.array([last - 60 for last in lasts if last > 60])
    found = reference.transient
    assert abs(found.lifetime - lives.mean()) < 3 * np.hypot(found.error, lives.std() / 9)
    assert found.error < 0.12 * found.lifetime
    before = np.concatenate(
        [row[60 : max(60, last - 60)] for row, last in zip(z, lasts, strict=True)]
    )
    assert reference.long.states[2].mean() == pytest.approx(before.mean(), abs=0.05)
    assert reference.long.states[2].std() == pytest.approx(before.std(), rel=0.015)


def test_a_fresh_trajectory_outlasts_many_lifetimes_and_obeys_the_equations():
    motion = motion_of(lorenz(22.5))
    reference, dynamics = motion.reference, motion.dynamics
    with numerics():
        path = reference.flow(dynamics).sample(motion.states[:, 7], 0.1, 20_000)
    assert 10 * reference.transient.lifetime < 2000
    assert (np.ptp(np.sign(path[0]).reshape(10, -1), axis=1) == 2).all()
    gaps = Flow(dynamics, 1e-10).shoot(path[:, :-1], 0.1) - path[:, 1:]
    assert 1e-5 < abs(gaps).max() < 0.01


def test_the_exponents_are_those_of_the_chaos_and_the_end_is_named():
    found = qtui.lyapunov("lorenz", rho=22.5, effort=0.1)
    assert found["exponents"][0] > 0.6
    assert abs(found["exponents"][1]) < 3 * found["errors"][1]
    assert found["warning_codes"][0]["code"] == "transient-chaos"
    after = np.roots([1, 41 / 3, 8 / 3 * 32.5, 160 / 3 * 21.5]).real.max()
    assert f"{after:.4g}" in found["notes"][0]


def test_brief_chaos_is_only_the_way_to_an_equilibrium():
    assert motion_of(lorenz(18)).kind == "steady"


@pytest.mark.slow
def test_chaos_that_runs_away_has_its_lifetime():
    found = motion_of(load_problem("rossler").with_changes({"a": 0.384, "b": 0.2, "c": 5.7}))

    def rossler(t, state):
        x, y, z = state
        return [-y - z, x + 0.384 * y, 0.2 + z * (x - 5.7)]

    def far(t, state):
        return abs(state[1]) - 80

    far.terminal = True
    starts = 1.01 * found.reference.scattered(30).T
    lives = [solve_ivp(rossler, (0, 3000), x, "LSODA", rtol=1e-6, events=far).t[-1] for x in starts]
    assert found.reference.transient.end == "runaway"
    assert found.reference.transient.lifetime == pytest.approx(np.mean(lives), rel=0.5)


@pytest.mark.slow
def test_a_shear_flow_that_becomes_laminar_gets_a_loop():
    rest = "".join(f"a{k} = 0\n" for k in range(5, 10))
    Path("shear.toml").write_text(SHEAR + rest)
    summary = qtui.solve("shear.toml", period=10_000, max_iterations=300).summary
    assert 5_000 < summary["transient"]["lifetime"] < 25_000
    assert any("The chaos is transient" in note for note in summary["warnings"])
    assert summary["observables"]["a1"]["reference"]["mean"] < 0.3  # It is 1 in laminar flow.
    assert summary["observables"]["a2"]["distance"] < 0.2


@pytest.mark.slow
def test_a_pattern_that_collapses_is_never_blended_with_its_end():
    Path("pattern.toml").write_text(GRAY_SCOTT)
    found = qtui.lyapunov("pattern.toml", count=1, effort=0.1)
    assert found["exponents"][0] == pytest.approx(0.0015, abs=0.0005)
    assert "-0.028" in found["notes"][0]
    assert found["transient"]["end"] == "steady"
    motion = motion_of(problem_of(GRAY_SCOTT))
    assert motion.dynamics.space.means(motion.states)[1].min() > 1e-3
    assert qtui.solve("pattern.toml", max_iterations=2).summary["iteration"] == 2


@pytest.mark.slow
def test_chaos_that_ends_on_a_cycle_is_not_blended_with_it():
    """A separate oscillator turns each of Lorenz's stable equilibria into a cycle."""
    oscillator = 'u = "u*(1 - u^2 - v^2) - 5*v"\nv = "v*(1 - u^2 - v^2) + 5*u"'
    text = f'extends = "lorenz"\n[parameters]\nrho = 23.7\n[equations]\n{oscillator}'
    reference = motion_of(problem_of(text)).reference
    assert reference.transient.end == "periodic"
    assert 2_000 < reference.transient.lifetime < 40_000
    assert all(part.std() > 5 for part in np.array_split(reference.long.states[0], 10))
