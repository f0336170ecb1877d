import functools
import math
import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from math import exp

import numpy as np
import pytest
from scipy import special

import qtui
from qtui.problems.python_file import problem_of
from qtui.systems.python.dynamics import PythonDynamics, TracedDynamics

A = np.random.default_rng(1).normal(size=(4, 4))
BUFFER = np.zeros(4)
STATES = np.random.default_rng(2).normal(size=(4, 16)) * 2


def reusing(t, y):
    BUFFER[:2] = y[2:] * y[:2]
    BUFFER[2], BUFFER[3] = y[0], 1
    BUFFER[2:] -= y[2:] ** 3
    return BUFFER


def filling(make):
    def field(t, y):
        out = make(y)
        for i in range(4):
            out[i] = y[i - 1] * y[i]
        out += 1
        return out

    return field


def diode(x):
    if x > 1:
        return 2 - x
    elif x < -1:
        return -2 - x
    return x


def importing(t, y):
    import math as m

    return [m.cos(value) for value in y]


def mechanics(t, y):
    mass = np.array([[3, np.cos(y[0])], [np.cos(y[0]), 2]], dtype=float)
    return np.concatenate([y[2:], np.linalg.solve(mass, -np.sin(y[:2]))])


@dataclass(frozen=True)
class Ring:
    weights: np.ndarray

    def gain(self, x):
        return math.tanh(x)

    def rhs(self, t, y):
        return self.weights @ [self.gain(x) for x in y]


TRACEABLE = {
    "buffer": reusing,
    "zeros": filling(lambda y: np.zeros(len(y))),
    "empty_like": filling(np.empty_like),
    "zeros_like": filling(lambda y: np.zeros_like(y, dtype=float)),
    "list": filling(lambda y: np.array([0.0] * 4)),
    "math": lambda t, y: [math.sin(y[1]), exp(-y[0]), math.atan2(y[2], y[3]), math.hypot(*y)],
    "numpy": lambda t, y: np.tanh(y) * np.sqrt(1 + np.square(y)) - np.arctan(y) / np.pi,
    "small": lambda t, y: np.expm1(y / 3) + np.log1p(y**2) + np.cbrt(y),
    "special": lambda t, y: special.expit(y) + special.erf(y),
    "bessel": lambda t, y: (
        special.j0(y) + special.jv(2, y) + special.gammaln(y**2) + special.erfc(y)
    ),
    "roll": lambda t, y: (np.roll(y, -1) - np.roll(y, 2)) * np.roll(y, 1) - y + 8,
    "matrix": lambda t, y: A @ y - y.dot(A) * np.dot(y, y) + np.linalg.inv(A).dot(y),
    "slices": lambda t, y: np.hstack([np.diff(y**2), y[::-1][:1]]),
    "reshape": lambda t, y: (y.reshape(2, 2) @ y.reshape(2, 2).T).ravel(),
    "reductions": lambda t, y: y * y.mean() - np.sum(y) + y.max() * np.linalg.norm(y) + sum(y),
    "outer": lambda t, y: np.sin(y[None, :] - y[:, None]).sum(axis=1) + np.outer(y, y)[0],
    "asarray": lambda t, y: np.asarray(y, dtype=float).astype(float) ** 2,
    "cross": lambda t, y: np.append(np.cross(y[:3], A[0, :3] * y[:3]), 1),
    "where": lambda t, y: np.where((y > 0) & (y < 1), y**2, np.clip(y, -1, 2)) + y.clip(0, 1),
    "extremes": lambda t, y: [max(y[0], 0), min(y), abs(y[2]), np.maximum(y[3], y[0]) % 2],
    "branches": lambda t, y: [diode(x) for x in y],
    "far branch": lambda t, y: y if y[0] < 1e9 else -y,
    "import inside": importing,
    "mass matrix": mechanics,
    "dataclass": Ring(A).rhs,
}


def differences(field, state):
    steps = 1e-6 * np.eye(len(state))
    return np.transpose(
        [(np.array(field(0, state + h)) - field(0, state - h)) / 2e-6 for h in steps]
    )


@pytest.mark.parametrize("name", TRACEABLE)
def test_a_trace_has_the_values_and_the_derivative_of_its_function(name):
    field = TRACEABLE[name]
    problem = problem_of(qtui.System(field, variables=4))
    assert problem.notes == ()
    dynamics, states = problem.given_dynamics(), STATES.copy()
    assert isinstance(dynamics, TracedDynamics)
    if name == "far branch":
        states[0, -1] = 2e9
    expected = np.transpose([np.array(field(0, state)) for state in states.T])
    assert dynamics.rhs(states) == pytest.approx(expected, rel=1e-11)
    slopes = differences(field, states[:, 0])
    assert dynamics.jacobian(states[:, 0]) == pytest.approx(slopes, rel=1e-6, abs=1e-7)


def test_tracing_leaves_the_users_objects_alone():
    seen = []

    def field(t, y):
        seen.append(y[0])
        return reusing(t, y)

    assert problem_of(qtui.System(field, variables=4)).notes == ()
    assert all(isinstance(value, float) for value in seen)
    assert BUFFER.dtype == float


def relay():
    memory = {"on": 0.0}

    def field(t, y):
        if y[0] > 1e6:
            memory["on"] = 1.0
        elif y[0] < -1e6:
            memory["on"] = 0.0
        return memory["on"] - y**3

    return field


def forgiving(t, y):
    try:
        return np.array([math.sqrt(x) for x in y])
    except ValueError:
        return -y


def iterating(t, y):
    root = 1.0
    while abs(root**2 - 1 - y[0] ** 2) > 1e-12 * root**2:
        root = (root + (1 + y[0] ** 2) / root) / 2
    return root * y


cached = functools.lru_cache(lambda x: x**2)

UNTRACEABLE = {
    "float": (lambda t, y: y * float(y[0]), r"line \d+ of test_tracing.py, it needs a plain"),
    "dawson": (lambda t, y: special.dawsn(y), "no rule for dawsn"),
    "table": (lambda t, y: np.interp(y, [-9, 0, 9], [1, 0, 4]), "line"),
    "fft": (lambda t, y: np.fft.irfft(np.fft.rfft(y) ** 2), "line"),
    "type": (lambda t, y: y**2 if isinstance(y[0], float) else y, "other values"),
    "caught": (forgiving, "other values"),
    "memory": (relay(), "earlier calls"),
    "loop": (iterating, "branches too often"),
    "cache": (lambda t, y: [cached(x) for x in y], "as a cache does"),
}


@pytest.mark.parametrize("name", UNTRACEABLE)
def test_what_cannot_be_traced_is_called_and_says_so(name):
    field, cause = UNTRACEABLE[name]
    problem = problem_of(qtui.System(field, variables=4))
    (note,) = problem.notes
    assert re.search(f"not traced: .*{cause}.*slower.*differences", note)
    dynamics = problem.dynamics()
    assert isinstance(dynamics, PythonDynamics)
    assert dynamics.rhs(STATES) == pytest.approx(np.transpose([field(0, y) for y in STATES.T]))
    slopes = differences(field, STATES[:, 0])
    assert dynamics.jacobian(STATES[:, 0]) == pytest.approx(slopes, rel=1e-5, abs=1e-5)


def test_differences_follow_a_variables_own_scale():
    def field(y):
        return [math.tanh(float(y[0]) / 1e-6), math.log(y[1])]

    dynamics = problem_of(qtui.System(field, initial=[1e-6, 1e4])).dynamics()
    slopes = dynamics.jacobian(np.array([0, 2e4])).diagonal()
    assert slopes == pytest.approx([1e6, 5e-5], rel=1e-6)


def test_threads_do_not_share_a_reused_buffer():
    dynamics = PythonDynamics(qtui.System(reusing, variables=4), {})
    batches = np.random.default_rng(0).normal(size=(4, 4, 2000))
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(dynamics.rhs, batches))
    assert np.array_equal(together, [dynamics.rhs(batch) for batch in batches])
    assert np.array_equal(together[0][0], batches[0, 0] * batches[0, 2])


def test_an_observable_that_is_not_traced_leaves_the_rest_compiled():
    observables = {"dawson": lambda y: special.dawsn(y[0]), "square": lambda t, y: y @ y}
    problem = problem_of(qtui.System(reusing, variables=4, observables=observables))
    assert problem.notes[0].startswith("Your observable dawson was not traced")
    dynamics = problem.dynamics()
    assert isinstance(dynamics, TracedDynamics)
    expected = np.array([special.dawsn(STATES[0]), (STATES**2).sum(0)])
    assert dynamics.observe(STATES)[4:] == pytest.approx(expected)


def duffing(number, drive=math.cos):
    def field(t, y, force=0.3, omega=1.25):
        return [y[1], y[0] - number(y[0]) ** 3 - 0.2 * y[1] + force * drive(omega * t)]

    return field


def exact(value):
    return value


@pytest.mark.parametrize(
    ("number", "derivative"),
    [
        (exact, {}),
        (float, {}),
        (float, {"jacobian": lambda t, y: [[0, 1], [1 - 3 * y[0] ** 2, -0.2]]}),
        (float, {"adjoint": lambda y, v: [(1 - 3 * y[0] ** 2) * v[1], v[0] - 0.2 * v[1]]}),
    ],
)
def test_time_becomes_a_clock(number, derivative):
    observables = {"work": lambda t, y: y[1] * np.cos(1.25 * t)}
    problem = problem_of(
        qtui.System(duffing(number), variables="xv", observables=observables, **derivative)
    )
    if number is float:
        with pytest.raises(qtui.InputError, match=r"depends on t.*Set forcing_period"):
            problem.dynamics()
        with pytest.raises(qtui.InputError, match="not periodic with forcing_period = 5"):
            problem.with_changes({"forcing_period": 5}).dynamics()
        problem = problem.with_changes({"forcing_period": "2*pi/1.25"})
    dynamics = problem.dynamics()
    assert dynamics.forcing_period == pytest.approx(math.tau / 1.25)
    assert (dynamics.variables, dynamics.dimension, dynamics.forced) == (["x", "v"], 3, [1])
    assert ("omega" in dynamics.tunable) == (number is exact)
    x, v, phase = states = STATES[:3].copy()
    rates = [v, x - x**3 - 0.2 * v + 0.3 * np.cos(phase), 1.25 + 0 * x]
    assert dynamics.rhs(states) == pytest.approx(np.array(rates))
    assert dynamics.observe(states)[2] == pytest.approx(v * np.cos(phase))
    matrix = np.array([[0, 1, 0], [1 - 3 * x[0] ** 2, -0.2, -0.3 * np.sin(phase[0])], [0, 0, 0]])
    assert dynamics.jacobian(states[:, 0]) == pytest.approx(matrix)
    duals, pulled = STATES[1:].copy(), np.zeros((3, 16))
    dynamics.split(whole=True).bind_adjoint(states, duals, pulled)(0, 2)
    assert pulled[:, 0] == pytest.approx(matrix.T @ duals[:, 0])


def test_the_period_of_a_square_wave_is_read_off():
    system = qtui.System(duffing(exact, lambda s: 1 if s % 5 < 2 else -1), variables=2)
    assert problem_of(system).with_changes({"omega": 2}).dynamics().forcing_period == 2.5


@pytest.mark.parametrize(
    ("drive", "cause"),
    [
        (lambda s: math.exp(-s), "equation for x2: The forcing is not periodic"),
        (lambda s: 1 if s > 1e7 else 0, "not periodic"),
        (lambda s: math.sin(s) + math.sin(2**0.5 * s), "quasi-periodic"),
    ],
)
def test_a_forcing_that_is_not_periodic_is_refused(drive, cause):
    with pytest.raises(qtui.InputError, match=cause):
        problem_of(qtui.System(duffing(exact, drive), variables=2)).dynamics()


def test_pulses_too_short_to_be_seen_are_warned_of():
    system = qtui.System(duffing(float, lambda s: 2 < s % 5 < 2.000001), variables=2)
    assert "reads t, but gave the same" in problem_of(system).notes[1]
