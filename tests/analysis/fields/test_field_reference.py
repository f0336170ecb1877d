import pytest

import qtui
from qtui.analysis.fields.reference import simulated_fields
from qtui.base.errors import UnsuitableError
from qtui.base.numerics import numerics
from qtui.problems.loading import load_problem
from tests.fields import FLAME, SHORT_FLAME, flame, typed


@pytest.mark.parametrize(
    ("problem", "means", "stds"),
    [(load_problem(FLAME), [0.861, 1.106], [0.105, 0.183]), (flame(), [0.702, 0.914], None)],
    ids=["L = 100", "L = 22"],
)
@pytest.mark.slow
def test_kuramoto_sivashinsky_has_its_known_energy_and_dissipation(problem, means, stds):
    """The figures are of 24 runs of length 8,000 by another implementation of ETDRK4."""
    dynamics = problem.dynamics()
    reference = simulated_fields(dynamics)
    series = dynamics.observe(reference.long.states)[1:]
    assert series.mean(1) == pytest.approx(means, rel=0.012)
    assert stds is None or series.std(1) == pytest.approx(stds, rel=0.05)
    assert reference.chaotic
    assert not reference.mean().any()


def test_the_reference_does_not_depend_on_units():
    equation = "1e3*(-dx(u^2)/2e-4 - dx(u, 2) - dx(u, 4))"
    with numerics():
        reference = simulated_fields(typed(equation).dynamics())
    assert (reference.long.states.astype(float) ** 2).sum(0).mean() / 2 == pytest.approx(
        0.702e-8, rel=0.02
    )
    assert reference.oscillation == pytest.approx(
        1e-3 * simulated_fields(flame().dynamics()).oscillation, rel=0.1
    )


def test_a_conserved_mean_is_taken_from_the_initial_state():
    problem = typed(
        "-dx(u^2)/2 - dx(u, 2) - dx(u, 4)", more='[initial]\nu = "0.3 + sin(2*pi*x/22)"'
    )
    reference = simulated_fields(problem.dynamics())
    assert reference.mean()[0] == pytest.approx(0.3, rel=1e-6)


@pytest.mark.parametrize(
    ("equation", "modes", "words"),
    [
        ("u + u^3 + dx(u, 2)", 8, "'u' blows up"),
        ("u + dx(u, 2) + 1e-3*dx(u^2)/(1 + u^2)", 8, "'u' blows up"),
        (
            "-dx(u^2)/2 - dx(u, 2) - dx(u, 4)",
            2,
            "resolution may be too low: try --set space.x.modes=4",
        ),
        ("u - u^3 + 30*dx(u, 2) + 0.5", 8, "steady state"),
        ("dx(u, 2) - dx(u^2)", 8, "steady state"),
        ("log(u) + dx(u, 2)", 8, "not a finite number at the start"),
    ],
)
@pytest.mark.slow
def test_fields_without_chaos_are_explained(equation, modes, words):
    with numerics(), pytest.raises(UnsuitableError, match=words):
        simulated_fields(typed(equation, f"x = {{ length = 22, modes = {modes} }}").dynamics())


def test_a_coarse_space_is_a_warning():
    changes = SHORT_FLAME | {"max_iterations": 1}
    coarse, fine = (qtui.solve(FLAME, **changes | {"space.x.modes": n}).summary for n in (5, 16))
    assert any("--set space.x.modes=8" in note for note in coarse["warnings"])
    assert not any("space.x.modes" in note for note in fine["warnings"])


def test_a_travelling_wave_is_called_regular():
    equation = "u - u^3 - 2*dx(u, 2) - dx(u, 4) - 0.8*u - dx(u)"
    assert not simulated_fields(
        typed(equation, "x = { length = 6.3, modes = 6 }").dynamics()
    ).chaotic
