from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qtui import InputError
from qtui.problems.loading import load_problem
from qtui.problems.parameter_keys import assigned, parameter_named
from qtui.problems.presets import preset_names, preset_path
from qtui.problems.toml_file import from_toml
from tests.driving import problem_of

CLEAN = """# Lorenz, café version
period = 20
[equations]
x = "sigma*(y - x)"
y = "x*(rho - z) - y"
z = "x*y - 8/3*z"
[parameters]
sigma = 10
rho = 28
[initial]
x = -1
"""
SAVED = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "in a fence": f"```toml\n{CLEAN}```\n".encode(),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "quoted numbers": CLEAN.replace("= 20", '= "20"').replace("= 28", '= "28"').encode(),
    "pasted": CLEAN.replace("-", "−").replace(" = ", "\u00a0= ").encode(),
    "curly quotes": CLEAN.replace('= "', "= “").replace('"', "”").encode(),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_file_as_people_save_it_reads_like_a_clean_one(how):
    Path("model.toml").write_bytes(SAVED[how])
    own, clean = load_problem("model.toml"), problem_of(CLEAN)
    assert (own.settings, own.model.graph.nodes) == (clean.settings, clean.model.graph.nodes)
    assert (own.parameters, own.model.initial) == (clean.parameters, clean.model.initial)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("x*y", "2x", r"line 6, column 7: .*2\*x.\n    z = \"2x - 8/3\*z\"\n {10}\^"),
        ("(rho", "(rh", "line 5, column 9: Unknown name 'rh'. Did you mean 'rho'"),
        ("x*y", "xy", r"line 6, column 6: .*write x\*y"),
        ("x*y", "y'", "line 6, column 7: A derivative can stand"),
        ("[parameters]", 'dz/dt = "1"\n[parameters]', "line 7: 'z' and 'dz/dt' both give 'z'"),
        ('z = "x*y', 'dz/dt = "x*w', "line 6, column 12: Unknown name 'w'"),
        ("8/3", "t", "line 6: .*not periodic"),
        ("period", "perod", "line 2: Unknown setting 'perod'. Did you mean 'period'"),
        ("= 20", "= 0", "line 2: period must be a number above zero"),
        ("[equations]", "[equation]", "line 3: Unknown table .*'equations'"),
        ('"x*y - 8/3*z"', "x*y", "line 6: This is not TOML"),
        ("period = 20", "mean = [1, 2]", "mean has 2 value.*3 variables"),
        ("x = -1", "w = 1", "line 11: 'w' is not a variable"),
        ("sigma = 10", "x = 10", "already given"),
        ("period = 20", 'extends = "model.toml"', "extends itself"),
        ("period = 20", 'extends = "model.py"', "cannot extend Python"),
        ("# Lorenz", "#" * 1_000_001, "over the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_mistakes(old, new, message):
    Path("model.toml").write_text(CLEAN.replace(old, new))
    with pytest.raises(InputError, match=message):
        load_problem("model.toml").checked()


def test_keys_need_no_quotes():
    problem = problem_of('[equations]\nu[i = 1..4] = "σ*u[i+1]^2"\n[parameters]\nσ = 2')
    assert problem.variables == ["u1", "u2", "u3", "u4"]


@pytest.mark.parametrize("quote", ["", '"'])
@pytest.mark.parametrize("key", ["{}'", "d{}/dt", "d{} / dt", "{}′", "{}’"])
def test_a_key_may_be_a_derivative(key, quote):
    text = CLEAN
    for name in "xyz":
        text = text.replace(f'{name} = "', f'{quote}{key.format(name)}{quote} = "')
    assert problem_of(text).tables == problem_of(CLEAN).tables


@pytest.mark.parametrize(
    ("second", "first"),
    [("d''", "d'"), ("d2d/dt2", "dd/dt"), ("d^2d/dt^2", "d'"), ("d²d/dt²", "d′"), ("d″", "d_dot")],
)
def test_an_equation_of_second_order_becomes_two(second, first):
    problem = problem_of(
        f'[equations]\n{second} = "-d - {first}^3"\nw = "{first}"\n'
        f'[initial]\nd(0) = 1\n{first} = 2\n[observables]\nenergy = "{first}^2 + d^2"'
    )
    assert problem.variables == ["d", "d_dot", "w"]
    assert problem.model.initial == {"d": 1, "d_dot": 2}
    state = np.array([[1.0], [2], [0]])
    assert problem.dynamics().rhs(state)[:, 0].tolist() == [2, -9, 2]
    assert problem.dynamics().derived(state)[0, 0] == 5
    assert from_toml(problem.to_toml(), Path("problem.toml")) == problem


def test_higher_orders_in_families_and_in_a_file_that_extends():
    Path("base.toml").write_text(
        "[equations]\nu[i = 1..2]'' = \"u'[i+1] - 10*u[i]'\"\nx''' = \"x'' * x'\""
    )
    Path("model.toml").write_text("extends = 'base.toml'\n[initial]\nu[i]' = 'i'\nx''(0) = 3")
    problem = load_problem("model.toml")
    assert problem.variables == ["u1", "u2", "u_dot1", "u_dot2", "x", "x_dot", "x_ddot"]
    assert problem.model.initial == {"u_dot1": 1, "u_dot2": 2, "x_ddot": 3}
    field = problem.dynamics().rhs(np.arange(7.0)[:, None])
    assert field[:, 0].tolist() == [2, 3, -17, -28, 5, 6, 30]


def test_a_family_of_parameters_is_set_whole_or_by_member():
    table = {"N": 3, "F[i = 1..N]": "8 + i", "F2": 0}
    words = ["f", "F3", "F[3]", "f2", "F[i = 1..N]", "G", "N1"]
    names = ["F", "F3", "F3", "F2", "F[i = 1..N]", None, None]
    assert [parameter_named(table, word) for word in words] == names
    one = assigned(table, {"F3": 9, "F2": 1})
    assert one == {**table, "F2": 1, "F[3]": 9}
    assert assigned(one, {"F": 7}) == {"N": 3, "F[i = 1..N]": 7}
    assert assigned({**one, "F0": 5}, {"F": 7}) == {"N": 3, "F[i = 1..N]": 7, "F0": 5}


def test_changes_to_a_family_of_parameters_are_stored():
    problem = problem_of('[equations]\nx = "F[2]*x^2"\n[parameters]\nN = 3\nF[i = 1..N] = "8 + i"')
    one = problem.with_changes({"F3": "0"})
    assert one.parameters == {"N": 3, "F1": 9, "F2": 10, "F3": 0}
    assert from_toml(one.to_toml(), Path("problem.toml")) == one
    assert problem.with_changes(one.differences(problem)) == one
    assert one.with_changes({"F": "7"}).parameters == {"N": 3, "F1": 7, "F2": 7, "F3": 7}
    assert one.with_changes({"parameters.F[i = 1..N]": "i"}).parameters["F2"] == 2
    for change in ({"F4": "1"}, {"N": "2"}):
        with pytest.raises(InputError, match="has the member"):
            one.with_changes(change)


def test_a_file_sets_a_family_of_parameters_that_it_inherits():
    Path("base.toml").write_text('[equations]\nx = "F[1]"\n[parameters]\nF[i = 1..3] = "i"\nF2 = 0')
    Path("model.toml").write_text("extends = 'base.toml'\n[parameters]\nF = 9\nF3 = 4\nF0 = 1")
    problem = load_problem("model.toml")
    assert problem.parameters == {"F0": 1, "F1": 9, "F2": 9, "F3": 4}
    assert from_toml(problem.to_toml(), Path("problem.toml")) == problem


@pytest.mark.parametrize("name", preset_names())
def test_a_preset_explains_itself_and_survives_being_written_out(name):
    problem = load_problem(name).checked()
    assert "Takes about" in preset_path(name).read_text().partition("\n\n")[0].replace("\n#", "")
    assert from_toml(problem.to_toml(), Path("problem.toml")) == problem


def test_a_name_that_is_both_setting_and_parameter_must_be_qualified():
    problem = problem_of('[equations]\nx = "noise*x^2"\n[parameters]\nnoise = 1')
    with pytest.raises(InputError, match="both a setting and a parameter"):
        problem.with_changes({"noise": "2"})
    changed = problem.with_changes({"parameters.noise": "2", "settings.noise": "3", "seed": "1e3"})
    assert (changed.parameters, changed.settings.noise, changed.settings.seed) == (
        {"noise": 2},
        3,
        1000,
    )


LINES = [
    *CLEAN.split("\n"),
    "[definitions]",
    '"f(u)" = "u*u"',
    '"x[i=1..3]" = "x[i-1]"',
    "[observables]",
    "a = [1]",
    "b.c = 1",
    "rank = 1e400",
    "seed = nan",
    "start = 5",
    "[[python]]",
    "python.x = 1",
    "rho = inf",
    "d = 1979-05-27",
]


@given(st.lists(st.one_of(st.sampled_from(LINES), st.text(max_size=8)), max_size=12))
def test_any_file_gives_a_problem_or_a_message(lines):
    with suppress(InputError):
        assert problem_of("\n".join(lines)).variables
