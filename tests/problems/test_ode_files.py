import math
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from qtui import InputError
from qtui.problems.loading import load_problem
from qtui.problems.toml_file import from_toml
from qtui.problems.xppaut.ode_file import read_ode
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
    assert dynamics.rhs(states) == pytest.approx(dynamics_of("lorenz").rhs(states))
    assert dynamics.observables == ["x", "y", "Z", "Power"]
    assert dynamics.observe(states)[3] == pytest.approx(states[0] ** 2 + states[1] ** 2)
    assert dynamics.initial == {"x": 1, "y": 1, "Z": 20}
    changed = problem.with_changes({"rho": "35", "eight": "9"}).parameters
    assert (changed["Rho"], changed["beta"]) == (35, 3)


@pytest.mark.parametrize("array", ["u[1..3]'=u[j-1]*[j]", "%[1..3]\nu[j]'=u[j-1]*[j]\n%"])
def test_arrays(array):
    problem = read(f"{array}\nu0'=-u3\ninit u[1..2]=2")
    assert problem.dynamics().rhs(np.array([[1.0], [2], [3], [4]]))[:, 0].tolist() == [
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
        ("table w @ grid.tab\ny'=w(y)", "tables of two dimensions"),
        ("table w % 5 0 4 ran(1)\ny'=w(y)", "noise"),
        ("r=ran(1)\nq=2*r\ny'=q", "noise"),
        ("special r=gill(0,x)\ny'=r(0)", "noise"),
        ("special r=delmmult(1,1,w,w,x)\ny'=r(0)", "delays"),
        ("export {x} {push}\npush=0", "C library"),
        ("markov m 2", "noise"),
        ("u(t)=1+int[.5]{exp(-t)#u}", "integral equations"),
        ("0=x+y", "algebraic equations"),
        ("y[1..2]'=[j/2]", "An index reads"),
        ("y'=x[j]", "needs a range"),
        ("%[1..2]\ny[j]'=1", "has no end"),
        ("table w % 3 0 1 x", "no variable"),
        ("table w absent.tab", "no file"),
        ("special z=conv(0,1,4,w,x)\ntable w % 3 0 1 t", "needs 9 entries"),
        ("par X=1", "given twice"),
        ("y'=if(x)then(1)", "'else' is missing"),
        ("global 1 x-1 {x=0}", "resets"),
        ("y'=exp(-t)", "not periodic"),
        ("y'=2x", "operator is missing"),
    ],
)
def test_what_cannot_be_used_is_refused_by_name(line, name):
    with pytest.raises(InputError, match=f"line 2.*{name}"):
        read(f"x'=-x\n{line}")


def rates(problem, state=None):
    """The right side at a state, by default the initial one, of the problem as a run stores it."""
    stored = from_toml(problem.to_toml(), Path("problem.toml"))
    assert stored == problem
    state = list(stored.model.initial.values()) if state is None else state
    return stored.given_dynamics().rhs(np.array(state, float)[:, None])[:, 0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3*x>5", 0),
        ("x+1>2", 2.5),
        ("-x<0", 0),
        ("9>x>1", 0),
        ("x>1^0", 1),
        ("2^x>5", 1),
        ("x+1&0", 2.5),
        ("0|0+x", 2.5),
        ("1|0*x", 1),
        ("not(x)<5", 0),
        ("not(0)*x", 2.5),
        ("2^3**2", 64),
        ("-x^2", -6.25),
        ("2^-1*x", 1.25),
        ("mod(x,-2)", 0.5),
        ("mod(-x,a)", -2.5),
        ("mod(-x,-a)", 1.5),
        ("mod(-4,a)", 0),
        ("mod(-x,2)", 1.5),
        ("flr(-x)+heav(0)+ln(exp(x))", 0.5),
        ("besselj(1.9,x)+bessely(0,x)", special.j1(2.5) + special.y0(2.5)),
        ("besseli(2,x)+lgamma(x)", special.iv(2, 2.5) + math.lgamma(2.5)),
        ("sum(-1.5,-a+0.5)of(i'^2*x)", 15),
        ("shift(a,1)", 7),
    ],
)
def test_expressions_have_xppauts_values(text, expected):
    assert rates(read(f"x'={text}\npar a=-2,b=7\ninit x=2.5")) == pytest.approx([expected])


def test_a_block_gives_all_its_lines_for_each_index_in_turn():
    problem = read("%[2..1]\nu[j]'=shift(u[j],1)\nv[j]'=[j*3]\n%\nv[1..2](0)=10*[j]")
    assert problem.variables == ["u2", "v2", "u1", "v1"]
    assert (rates(problem).tolist(), problem.notes) == ([20, 6, 10, 3], ())


def test_sums_and_shifts_follow_parameters_and_variables():
    problem = read(
        "c[1..3]'=sum(0,n-1)of(shift(sq1,i'))\nsq[1..3]=c[j]^2\npick'=shift(c1,pick)\n"
        "par n=3\ninit c[1..3]=[j]\ninit pick=1.5\naux all=sum(0,2)of(shift(c1,i'))"
    )
    assert rates(problem).tolist() == [14, 14, 14, 2]
    assert rates(problem.with_changes({"n": 2})).tolist() == [5, 5, 5, 2]
    assert list(problem.model.observables) == ["all"]


def test_a_table_interpolates_its_formula_and_goes_on_in_a_line():
    problem = read("table sq % 4 0 3 a*t^2\nx[1..3]'=sq(x[j])\ny'=sq(2)\npar a=1")
    assert rates(problem, [1.5, -1, 4, 0]) == pytest.approx([2.5, -1, 14, 4])
    assert rates(problem.with_changes({"a": 2}), [1.5, -1, 4, 0]) == pytest.approx([5, -2, 28, 8])


@pytest.mark.parametrize(("style", "middle"), [("", 4.5), ("i", 1), ("s", 1.5**3)])
def test_files_that_it_names_are_kept_in_the_problem(style, middle):
    Path("cubes.tab").write_text(f"{style}4\r\n0\r\n3\r\n0\r\n1\r\n8\r\n27\r\n")
    Path("part.inc").write_text("table cube cubes.tab\n#done")
    problem = read("#include part.inc\nx[1..2]'=cube(x[j])")
    Path("cubes.tab").unlink()
    assert rates(problem, [1.5, 4]) == pytest.approx([middle, 46])


U, W = np.array([1.0, 4, -2, 3]), np.arange(1.0, 14)
SOURCES = np.array([-1, 0, 1, 2, 3, -1, 0, 1]).reshape(4, 2)
SPARSE = (W[:8].reshape(4, 2) * U[SOURCES] * (SOURCES >= 0)).sum(1)


@pytest.mark.parametrize(
    ("network", "expected"),
    [
        ("conv(even,4,2,w,u0)", np.correlate(np.pad(U, 2, "reflect"), W[:5])),
        ("conv(periodic,4,2,w,u0)", np.correlate(np.pad(U, 2, "wrap"), W[:5])),
        ("conv(0,4,2,w,u0)", np.correlate(np.pad(U, 2), W[:5])),
        ("fconv(0,4,1,w,u0,u0,f)", np.correlate(np.pad(U + 1, 1), W[:3]) * U),
        ("mmult(4,3,w,u0)", [*W[:12].reshape(3, 4) @ U, 0]),
        ("fmmult(3,4,w,u1,u0,f)", W[:12].reshape(4, 3) @ (U[1:] + 1) * U),
        ("sparse(4,2,w,from,u0)", SPARSE),
        ("fsparse(4,2,w,from,u0,u0,f)", (SPARSE + np.array([2, 7, 5, 15])) * U),
        ("fftcon(0,4,w,u0)", np.convolve(U, W[:8])[4:8]),
        ("fftcon(p,3,w,u0)", [*np.convolve(np.tile(U[:3], 2), W[[1, 2, 0]])[3:6], 0]),
        ("findext(0,4,1,u0)", [4, 1, -2, 2]),
        ("interp(0,3,u1)", [4, -2, 3, 0]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_networks(network, expected):
    problem = read(
        f"special k={network}\nu[0..3]'=k([j])\nf(a,b)=(a+1)*b\n"
        "table w % 13 1 13 t\ntable from % 8 0 7 mod(t,5)-1"
    )
    assert rates(problem, U) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("line", "rate", "warning"),
    [
        ("par a=7/2", 3.5, "a is 7/2 here, but XPPAUT reads 7."),
        ("number a=pi", math.pi, "XPPAUT reads 0."),
        ("x(0)=2*3-t\na=x", 6, "XPPAUT reads 2."),
        ("a=b+1\nb=2", 3, "b has its present value here"),
        ("a=2*not(x)", 2, "XPPAUT garbles it"),
        ("title my model\na=1", 1, "'title' is no command"),
        ("define b=1\na=1", None, "takes 'define' for 'done'"),
        ("aux late=delay(x,1)\na=1", 1, "aux late is left out: it uses delays"),
        ("aux noisy=r\nr=ran(1)\na=1", 1, "aux noisy is left out: it uses noise"),
        ("x[1..1](0)=ran(1+1)\nx1'=0\na=(x1>0)&(x1<2)", 1, "drawn once"),
        ("@ fold=x, tor_per=1\na=1", 1, "x is not folded at 1"),
    ],
)
def test_what_may_surprise_gets_a_warning(line, rate, warning):
    problem = read(f"x'={'a' if rate else 0}\n{line}")
    (note,) = problem.notes
    assert note.startswith("model.ode, line 2: ")
    assert warning in note
    assert rates(problem)[0] == pytest.approx(rate or 0)


def test_lines_that_say_nothing_of_the_equations():
    problem = read("r'=s\nbdry (r'-2)\nb (s)\n# off\\\ns'=1\nend\ns'=-r\ninit r=3\nend")
    assert (rates(problem).tolist(), problem.notes) == ([0, -3], ())


def test_a_file_as_people_save_it_reads_like_a_clean_one():
    saved = f"```\n{LORENZ.replace('done', 'Done.')}```".replace("-", "−").replace("\n", " \r\n")
    Path("model.ode").write_bytes(saved.encode("utf-16"))
    assert load_problem("model.ode") == read(LORENZ.replace("#", "\n#", 1))


def test_names_that_a_translation_also_uses():
    problem = read(
        "x'=flr(x)+floor(x)+sum(1,2)of(i*i')+g.na+K\nfloor(u)=100\npar i=10,G.Na=1000,k=0.5\n"
        "aux x=2*x\ninit x=1.5"
    )
    assert rates(problem).tolist() == [1131.5]
    assert list(problem.model.observables) == ["x_aux"]


def test_variables_start_at_zero_unless_nothing_has_a_value_there():
    assert read("x'=1-y\ny'=x").model.initial == {"x": 0, "y": 0}
    assert read("x'=1-y\ny'=x/(x+y)").model.initial == {}


def test_a_forcing_keeps_the_aux_that_repeat_with_it():
    problem = read(
        "x'=cos(w*t)+mod(t,per)\npar w=2\n!per=2*pi/w\naux drive=sin(2*w*t)\n"
        "aux slow=sin(t)\naux odd=sin(pi*t)\naux ms=1000*t\naux twice=2*x"
    )
    assert list(problem.model.observables) == ["drive", "twice"]
    assert rates(problem, [0, 1]) == pytest.approx([math.cos(1) + 0.5, 2])
    assert not read("x'=-x\naux wave=sin(t)").dynamics().forcing_period


@pytest.mark.parametrize("options", ["fold=TH", "tor_per=6.2832\n@ xp=v, fold=th"])
def test_a_folded_variable_is_an_angle(options):
    assert read(f"th'=v\nv'=1-sin(th)\n@ {options}").settings.angles == ["th"]


PIECES = [*"x1.e+-*/^()[],<&|'", "sum(0,2)of(", "shift(x,", "i'", "if(", ")then(", "not(", "mod("]


@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_expression_gives_a_problem_or_a_message(text):
    with suppress(InputError):
        assert read(f"x'={text}").variables == ["x"]


@given(
    st.lists(
        st.one_of(st.sampled_from(LORENZ.split("\n")), st.text("xp'=([1.j]) ,!@\\", max_size=10)),
        max_size=10,
    )
)
def test_any_file_gives_a_problem_or_a_message(lines):
    with suppress(InputError):
        assert read("\n".join(lines)).variables
