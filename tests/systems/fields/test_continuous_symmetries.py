import pytest

from qtui.analysis.symmetry.group import SymmetryGroup
from tests.driving import problem_of
from tests.fields import GINZBURG_LANDAU, TANGLED

WITH_A_THIRD = GINZBURG_LANDAU.replace("[parameters]", 'w = "u^2 + v^2 - w"\n[parameters]')


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (GINZBURG_LANDAU, ["x", "phase"]),
        (GINZBURG_LANDAU.replace('u = "u', 'u = "1.001*u'), ["x"]),
        (WITH_A_THIRD, ["x", "phase(u, v)"]),
        (TANGLED, ["x"]),
    ],
    ids=["whole", "broken", "a pair", "none"],
)
def test_a_phase_is_a_symmetry_only_where_the_equations_keep_it(text, names):
    assert [symmetry.name for symmetry in problem_of(text).dynamics().symmetries] == names


def test_turns_of_the_phase_are_not_listed_again_as_discrete_symmetries():
    group = SymmetryGroup.of(problem_of(GINZBURG_LANDAU).dynamics())
    assert group.described()["discrete"] == ["(u, v)(-x)"]
