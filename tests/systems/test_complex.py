"""Complex variables and fields, against Python's complex arithmetic and systems split by hand."""

import cmath
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from qtui import InputError
from qtui.analysis.metric import unit_groups
from qtui.problems.data.data_file import read_states
from tests.driving import problem_of
from tests.fields import GINZBURG_LANDAU, typed

LORENZ = """
[equations]
x = "s*(y - x)"
y = "(r - z)*x - a*y"
z = "(conj(x)*y + x*conj(y))/2 - 0.8*z"
[parameters]
s = 2
r = "60 + 0.02j"
a = "1 - 0.06i*s"
"""
COMPLEX_FIELD = """
norm = "mean(abs(A)^2)"
[space]
x = { length = 40, modes = 32 }
[equations]
A = "A + (1 + 1j*b)*laplace(A) - (1 + 1j*c)*abs(A)^2*A"
[parameters]
b = 2
c = -1.2
[observables]
power = "mean(A*conj(A))"
amplitude = "abs(A)"
"""


@pytest.mark.parametrize(
    "text",
    [
        "z*w - w/z + 3/z - z/2.5j",
        "z**3 + z**-2 + z**0.5 + z**1.7 + 2**z + z**w + z**0",
        *(f"{name}(z)" for name in ("exp", "log", "sqrt", "sin", "cos", "tan", "sinh", "cosh")),
        "tanh(z) + abs(z) + abs(z)**3 + abs(w)**2*z + abs(1j)**2 + abs(z)*abs(z)",
        "conj(z)*real(w) + 1j*imag(z*w) + arg(z)",
    ],
)
@pytest.mark.parametrize("z", [0.7 - 1.3j, -2 + 0.4j])
def test_expressions_agree_with_python(text, z):
    w = -0.3 - 0.9j
    names = vars(cmath) | {"conj": np.conj, "real": np.real, "imag": np.imag, "arg": np.angle}
    expected = eval(text, names, {"z": z, "w": w})
    found = problem_of(f'[equations]\nx = "x"\n[parameters]\nz = "{z}"\nw = "{w}"\nv = "{text}"')
    assert complex(found.parameters["v_re"], found.parameters["v_im"]) == pytest.approx(expected)


def test_a_variable_stays_real_if_its_imaginary_part_cancels():
    dynamics = problem_of(LORENZ).dynamics()
    assert dynamics.variables == ["x_re", "x_im", "y_re", "y_im", "z"]
    assert (dynamics.degree, dynamics.tunable) == (2, ["s", "r_re", "r_im"])
    x, y, z = 1 + 2j, -3 + 0.5j, 7
    dx, dy = 2 * (y - x), (60 + 0.02j - z) * x - (1 - 0.12j) * y
    expected = [dx.real, dx.imag, dy.real, dy.imag, (x.conjugate() * y).real - 0.8 * z]
    assert dynamics.rhs(np.array([[1, 2, -3, 0.5, 7.0]]).T)[:, 0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("right", "more", "is_complex"),
    [
        ("exp(1j*x) + exp(-1j*x)", "", False),
        ("abs(x + 1j)^2", "", False),
        ("1e-30j*x + x", "", True),
        ("1j*heav(real(x) - 1000)", "", True),
        ("1j*exp(-1e6*(x - 50)^2)", "", True),
        ("1j*b*x", "[parameters]\nb = 0", True),
        ("b*x", '[parameters]\nb = "1 + 0j"', True),
        ("conj(x)^2", "", True),
        ("1/imag(x)", "", True),
        ("-x", '[initial]\nx = "2j"', True),
        ("-x", "[initial]\nx_im = 2", True),
    ],
)
def test_what_makes_a_variable_complex(right, more, is_complex):
    variables = problem_of(f'[equations]\nx = "{right}"\n{more}').variables
    assert variables == (["x_re", "x_im"] if is_complex else ["x"])


def test_families_initial_values_and_observables_have_parts():
    problem = problem_of("""
        [equations]
        "z[j = 1..2]" = "1j*z[j + 1]"
        [initial]
        "z[j]" = "j + 3*1j"
        [observables]
        order = "z[1] + z[2]"
        size = "abs(order) + z1_im"
    """)
    assert problem.model.initial == {"z1_re": 1, "z1_im": 3, "z2_re": 2, "z2_im": 3}
    values = problem.dynamics().observe(np.array([[1, 1, 2, 3.0]]).T)[4:, 0]
    assert dict(zip(problem.model.observables, values, strict=True)) == pytest.approx(
        {"order_re": 3, "order_im": 4, "size": 6}
    )


def test_a_complex_parameter_is_set_whole_or_by_its_parts():
    problem = problem_of(LORENZ)
    for changes, expected in (
        ({"r": "3 - 4j"}, (3, -4)),
        ({"r": 3 - 4j}, (3, -4)),
        ({"r_im": 0}, (60, 0)),
        ({"r_re": -1, "r_im": "1/4"}, (-1, 0.25)),
    ):
        parameters = problem_of(problem.with_changes(changes).to_toml()).parameters
        assert (parameters["r_re"], parameters["r_im"]) == expected


def test_a_setting_is_real():
    with pytest.raises(InputError, match="period"):
        problem_of(LORENZ).with_changes({"period": "2j"})


def test_a_sweep_is_told_to_take_the_parts(cli):
    Path("lorenz.toml").write_text(LORENZ)
    assert "Sweep r_re or r_im" in cli("sweep", "lorenz.toml", "--over", "r=1j,2j").err


def test_the_members_of_a_large_family_share_a_unit():
    text = '[equations]\n"Y[j = 1..4, k = 1..4]" = "z[j]*conj(z[j])"\n"z[j = 1..9]" = "1j*z[j]"'
    assert unit_groups(problem_of(text).dynamics()).tolist() == [0] * 16 + [1] * 18


def test_a_complex_field_is_the_two_real_ones():
    whole, split = problem_of(COMPLEX_FIELD).dynamics(), problem_of(GINZBURG_LANDAU).dynamics()
    assert whole.observables == ["A_re", "A_im", "power", "amplitude"]
    states = np.random.default_rng(0).normal(size=(whole.dimension, 2)) / 10
    assert whole.rhs(states) == pytest.approx(split.rhs(states))
    assert whole.observe(states) == pytest.approx(split.observe(states))


def test_conditions_at_walls_and_operators_in_keys_hold_for_both_parts():
    space = '[space]\nx = { from = 0, to = 1, modes = 8 }\n[walls]\n"x = 0" = [%s]\n"x = 1" = [%s]'
    whole = space % ('"A_x = 0"', '"A = 2j"') + '\n[equations]\n"dt(A - A_xx)" = "(1 + 1j)*A_xx"'
    split = space % ('"dx(a) = 0", "dx(b) = 0"', '"a = 0", "b = 2"')
    split += (
        '\n[equations]\n"dt(a - dx(a, 2))" = "dx(a - b, 2)"\n"dt(b - dx(b, 2))" = "dx(a + b, 2)"'
    )
    states = np.random.default_rng(0).normal(size=(16, 1))
    first, second = (problem_of(text).dynamics().rhs(states) for text in (whole, split))
    assert first == pytest.approx(second)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('z = "max(z, 1j)"', "takes real numbers"),
        ('z = "if(1j*z, 1, 2)"', "This is complex"),
        ('z = "1j*z"\nz_re = "1"', "'z_re', which is already given"),
        ('"z[j = 1..3]" = "2j*z[j]"', r"Write 2\*1j for the one, or 2\*j"),
        ('"z[j = 1..1500]" = "1j*z[j]"', "half as many complex"),
    ],
)
def test_mistakes(text, words):
    with pytest.raises(InputError, match=words):
        problem_of(f"[equations]\n{text}")


T = 0.1 * np.arange(20)
X, Y, Z = np.exp(1j * T), T - 2j * np.cos(T), 5 + np.sin(T)
FRAME = pd.DataFrame({"t": T, "z": Z, "x": X, "y": Y})
PARTS = {"x_re": X.real, "x_im": X.imag, "y_re": Y.real, "y_im": Y.imag, "z": Z}
WRITERS = {
    "named.npz": lambda path: np.savez(path, t=T, z=Z, y=Y, x=X),
    "solved.npz": lambda path: np.savez(path, t=T, y=[X, Y, Z]),
    "parts.npz": lambda path: np.savez(path, t=T, other=X, **PARTS),
    "table.npy": lambda path: np.save(path, np.c_[T, X, Y, Z]),
    "numpy.txt": lambda path: np.savetxt(path, np.c_[T, X, Y, Z]),
    "pandas.csv": lambda path: FRAME.to_csv(path),
    "parts.csv": lambda path: pd.DataFrame(PARTS | {"t": T}).to_csv(path),
    "julia.csv": lambda path: path.write_text(
        "\n".join(
            ",".join(f"{v.real} {'-+'[bool(v.imag >= 0)]} {abs(v.imag)}im" for v in row)
            for row in np.c_[T, X, Y, Z]
        )
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_complex_trajectories(name):
    WRITERS[name](Path(name))
    data = read_states(Path(name), problem_of(LORENZ))
    assert data.step == pytest.approx(0.1)
    assert data.states == pytest.approx(np.array([*PARTS.values()]))


def test_an_imaginary_part_is_never_dropped():
    np.savez("data.npz", t=T, y=[X, Z, Y])
    with pytest.raises(InputError, match="'z' is real, but row 3 of y is complex"):
        read_states(Path("data.npz"), problem_of(LORENZ))


@pytest.mark.parametrize("name", ["u", "data"])
def test_complex_snapshots(name):
    problem, x = typed("1j*u_xx", 'x = { length = "2*pi", modes = 3 }'), np.arange(8) * np.pi / 4
    wave = np.exp(1j * (x - T[:, None]))
    np.savez("data.npz", t=T, x=x, **{name: wave})
    values = problem.space.values(read_states(Path("data.npz"), problem).states, [x])
    assert values[0] + 1j * values[1] == pytest.approx(wave)
