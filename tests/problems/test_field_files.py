from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

from qtui.base.errors import InputError
from qtui.problems.data.data_file import read_states
from qtui.problems.toml_file import from_toml
from tests.driving import problem_of
from tests.fields import TANGLED, flame, typed

LINE = "x = { length = 22, modes = 16 }"


@pytest.mark.parametrize(
    ("space", "equation", "more", "words"),
    [
        (
            f"{LINE}\n{LINE.replace('x', 'y')}\n{LINE.replace('x', 'z')}",
            "u^2",
            "",
            "line 4: qtui takes one or two",
        ),
        (
            'x = { length = 1, modes = 8, boundary = "dirichlet" }',
            "u^2",
            "",
            "line 2: For walls, write the direction as x = ",
        ),
        (
            "x = { length = 1, modes = 8, periodic = false }",
            "u^2",
            "",
            "has ends, but no conditions",
        ),
        (LINE, "u^2", "[boundary_conditions]\nu = 0", "For walls, write"),
        (LINE, "u^2 + x", "", "same value at both ends of x, which is periodic. For walls"),
        (LINE, "u^2 + cos(2*pi*20*x/22)", "", "resolution is too low.*index 20"),
        ("x = { length = 22 }", "u^2", "", "has no modes"),
        ("x = { lenght = 22, modes = 4 }", "u^2", "", "Did you mean 'length'"),
        (f"{LINE}\ny = {{ periodic = true }}", "u^2", "", "Write a direction as y"),
        ("x = 22", "u^2", "", "Write a direction as"),
        ("x = { length = -1, modes = 4 }", "u^2", "", "above zero"),
        ("x = { length = 1, modes = 4.5 }", "u^2", "", "whole number"),
        ("u = { length = 1, modes = 4 }", "u^2", "", "already given"),
        (LINE, "dy(u)", "", "operators in this .space. are dx,"),
        (LINE, "dx(u, 1.5)", "", "order of a derivative"),
        (LINE, "u^2 + sin(t)", "", "cannot depend on t"),
        (LINE, "u^2", '[initial]\nu = "u"', "on no field"),
    ],
)
def test_mistakes_are_named(space, equation, more, words):
    with pytest.raises(InputError, match=words):
        typed(equation, space, more).dynamics()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"keep": "auto", "rank": 1}, "Give `keep` instead"),
        ({"rank": 1}, "keep and rank"),
        ({"norm": "mean(u^4)"}, "quadratic"),
        ({"norm": "u^2"}, "must be a number"),
        ({"space.x.mode": 3}, "Did you mean 'space.x.modes'"),
    ],
)
def test_settings_that_do_not_suit_fields(changes, words):
    with pytest.raises(InputError, match=words):
        flame(**changes)


def test_an_operator_without_a_space_says_what_is_missing():
    with pytest.raises(InputError, match=r"need a table \[space\]"):
        problem_of('[equations]\nu = "dx(u)"')


def test_a_space_survives_being_stored():
    problem = flame(norm="mean(dx(u)^2 + u^2)")
    again = from_toml(problem.to_toml(), Path("problem.toml"))
    assert (again.space, again.settings) == (problem.space, problem.settings)
    assert again.with_changes({"space.x.modes": "21"}).differences(again) == {"space.x.modes": "21"}


def _waves(t, x, z):
    t, x, z = np.ix_(t, x, z)
    return {"a": np.sin(0.4 * np.pi * x - t) * np.cos(z), "b": 1 + t * np.sin(2 * z) + 0 * x}


def _npz(t, x, z):
    np.savez("own.npz", t=t, x=x, z=z, **_waves(t, x, z))
    return "own.npz"


def _transposed_with_both_ends(t, x, z):
    x = np.linspace(-2.5, 2.5, 21, dtype=np.float32)
    np.savez("own.npz", time=t, x=x, z=z, **{k: v.T for k, v in _waves(t, x, z).items()})
    return "own.npz"


def _netcdf(t, x, z, engine="h5netcdf"):
    fields = {name: (("time", "x", "z"), own) for name, own in _waves(t, x, z).items()}
    whole = xarray.Dataset(fields, {"time": t, "x": x, "z": z})
    whole.transpose("time", "z", "x").to_netcdf("own.nc", engine=engine)
    return "own.nc"


def _classic_netcdf(t, x, z):
    return _netcdf(t, x, z, "scipy")


def _dedalus(t, x, z):
    with h5py.File("own_s1.h5", "w") as file:
        named = {"sim_time": t, "x_hash_1f": x, "z_hash_9c": z, "wall_time": 7 * t}
        scales = [file.create_dataset(f"scales/{name}", data=own) for name, own in named.items()]
        for name, values in _waves(t, x, z).items():
            task = file.create_dataset(f"tasks/{name}", data=values)
            for axis, label, scale in zip([*task.dims, task.dims[0]], "txzt", scales, strict=True):
                scale.make_scale(label)
                axis.label = label
                axis.attach_scale(scale)
    return "own_s1.h5"


@pytest.mark.parametrize(
    "write", [_npz, _transposed_with_both_ends, _netcdf, _classic_netcdf, _dedalus]
)
def test_snapshots_are_read_by_the_names_of_their_dimensions(write):
    problem, t = problem_of(TANGLED), 0.25 * np.arange(12)
    grid = problem.space.grid([16, 16])
    data = read_states(Path(write(t, *grid)), problem)
    assert data.step == pytest.approx(0.25)
    expected = np.array([*_waves(t, *grid).values()])
    assert problem.space.values(data.states, grid) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"x": 2.5 * np.cos(np.pi * np.arange(16) / 15)}, "not equally spaced, but x is periodic"),
        ({"x": np.arange(16.0)}, "span a period of 16, but x has the length 5"),
        ({"b": np.zeros((12, 16))}, r"needs \(t, x, z\)"),
        ({"b": np.zeros((12, 16, 9))}, "do not fit"),
        ({"b": np.full((12, 16, 16), np.nan)}, "Snapshot 1 has missing values"),
        ({"b": None}, "no array for the field 'b'"),
        ({"t": None}, "no times"),
    ],
)
def test_faulty_snapshots_are_explained(change, words):
    problem, t = problem_of(TANGLED), 0.25 * np.arange(12)
    x, z = problem.space.grid([16, 16])
    arrays = {"t": t, "x": x, "z": z, **_waves(t, x, z), **change}
    np.savez("own.npz", **{name: own for name, own in arrays.items() if own is not None})
    with pytest.raises(InputError, match=words):
        read_states(Path("own.npz"), problem)
