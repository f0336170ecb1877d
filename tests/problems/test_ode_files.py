from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qtui import InputError
from qtui.problems.ode_file import read_ode
from tests.driving import dynamics_of

LORENZ = """\
# Every way of saying things
" a comment with {an=action}
PARAM Rho = 28, sigma=10
n three=3 eight=8
!beta=eight/three
i x=1,Y=1
z(0)=20
gap(a, b)=A-b
lift = rho - Z
x'=SIGMA*gap(y,x)
dy/dt = x*lift \\
    - y
dZ/dT=x*y-if(three>2)then(beta)else(0)*z   # a remark
aux Power=x^2+y**2
ms=t/1000
aux seconds=ms
% see [1..3]
warm(T)=3^T
b x-x'
set other {rho=35}
@ total=100, xp=x, meth=rk4
done
and anything after it
"""


def read(text):
    return read_ode(text, Path("model.ode")).checked()


def test_it_is_lorenz():
    problem = read(LORENZ)
    dynamics, states = problem.dynamics(), np.random.default_rng(0).standard_normal((3, 8))
    assert dynamics.field(states) == pytest.approx(dynamics_of("lorenz").field(states))
    assert dynamics.observables == ["x", "y", "Z", "Power"]
    assert dynamics.observe(states)[3] == pytest.approx(states[0] ** 2 + states[1] ** 2)
    assert dynamics.initial == {"x": 1, "y": 1, "Z": 20}
    changed = problem.with_changes({"rho": "35", "eight": "9"}).parameters
    assert (changed["Rho"], changed["beta"]) == (35, 3)


@pytest.mark.parametrize("array", ["u[1..3]'=u[j-1]*[j]", "%[1..3]\nu[j]'=u[j-1]*[j]\n%"])
def test_arrays(array):
    problem = read(f"{array}\nu0'=-u3\ninit u[1..2]=2")
    assert problem.dynamics().field(np.array([[1.0], [2], [3], [4]]))[:, 0].tolist() == [
        4,
        2,
        6,
        -3,
    ]
    assert problem.model.initial == {"u0": 0, "u1": 2, "u2": 2, "u3": 0}


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("wiener w", "noise"),
        ("y'=normal(0,1)", "noise"),
        ("y'=delay(x,2)", "delays"),
        ("y(t+1)=y^2", "maps"),
        ("@ meth=discrete", "maps"),
        ("table w % 10 0 1 t", "tables"),
        ("global 1 x-1 {x=0}", "resets"),
        ("y'=exp(-t)", "not periodic"),
        ("y'=2x", "operator is missing"),
    ],
)
def test_what_cannot_be_used_is_refused_by_name(line, name):
    with pytest.raises(InputError, match=f"line 2.*{name}"):
        read(f"x'=-x\n{line}")


@given(
    st.lists(
        st.one_of(st.sampled_from(LORENZ.split("\n")), st.text("xp'=([1.j]) ,!@\\", max_size=10)),
        max_size=10,
    )
)
def test_any_file_gives_a_problem_or_a_message(lines):
    with suppress(InputError):
        assert read("\n".join(lines)).variables
