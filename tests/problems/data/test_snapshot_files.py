"""Snapshots as NetCDF, Dedalus, py-pde and NumPy write them."""

import json
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from scipy.io import netcdf_file

from qtui import InputError
from qtui.problems.data.data_file import read_states
from qtui.store.inputs import read_start
from tests.driving import problem_of, read_trajectory
from tests.fields import typed

LINE = typed("dx(u, 2)", 'x = { length = "2*pi", modes = 3 }')
PLANE = problem_of("""
[space]
x = { length = "2*pi", modes = 3 }
y = { length = "2*pi", modes = 3 }
[equations]
u = "laplace(u)"
v = "laplace(v)"
""")
T, X = 0.5 * np.arange(24), 2 * np.pi * np.arange(10) / 10
ENGINES = ["scipy", "h5netcdf"]


def line(t=T, x=X):
    return np.sin(x - t[:, None]) + 0.3 * np.cos(2 * x)


def plane():
    t, x, y = np.ix_(T, X, X)
    return np.array([np.sin(x - t) * np.cos(2 * y), np.cos(x + y + t)])


def values(path, problem=LINE):
    data = read_states(Path(path), problem)
    assert data.step == pytest.approx(0.5)
    return problem.space.values(data.states, [X] * len(problem.space.directions))


@pytest.mark.parametrize("name", ["t", "Time", "ts", "tout", "t_eval", "tspan", "time_s"])
def test_snapshots_and_trajectories_take_the_same_names_for_time(name):
    np.savez("fields.npz", u=line(), x=X, **{name: T})
    assert values("fields.npz")[0] == pytest.approx(line())
    np.savez("states.npz", u=np.sin(T), step=2 * T, **{name: T})
    assert read_trajectory(Path("states.npz"), ["u"]).step == 0.5


@pytest.mark.parametrize(
    ("kind", "unwritten"),
    [("b", -127), ("h", -32767), ("i", -2147483647), ("f", 9.969209968386869e36)],
)
def test_a_value_that_netcdf_never_wrote_is_missing_in_every_type(kind, unwritten):
    stored = np.rint(80 * line())
    stored[10, 3:] = unwritten
    with netcdf_file("data.nc", "w") as file:
        for name, points in (("time", T), ("x", X)):
            file.createDimension(name, len(points))
            file.createVariable(name, "d", (name,))[:] = points
        u = file.createVariable("u", kind, ("time", "x"))
        u[:], u.scale_factor = stored, 1 / 80
    assert values("data.nc")[0] == pytest.approx(np.delete(line(), 10, 0), abs=0.01)


@pytest.mark.parametrize("engine", ENGINES)
def test_unsigned_bytes_are_read_as_xarray_reads_them(engine):
    stored = np.rint(90 * line() + 128).astype("u1").view("i1")
    packing = {"_Unsigned": "true", "scale_factor": 1 / 90, "add_offset": -128 / 90}
    whole = xr.Dataset({"u": (("time", "x"), stored, packing)}, {"time": T, "x": X})
    whole.to_netcdf("data.nc", engine=engine)
    assert xr.load_dataset("data.nc", engine=engine).u.values == pytest.approx(line(), abs=0.01)
    assert values("data.nc")[0] == pytest.approx(line(), abs=0.01)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_axis_attribute_tells_the_directions(engine):
    axes = {"day": (T, "T"), "lat": (X, "Y"), "lon": (X, "X")}
    coordinates = {name: (name, at, {"axis": axis}) for name, (at, axis) in axes.items()}
    fields = {name: (list(axes), f.swapaxes(1, 2)) for name, f in zip("uv", plane(), strict=True)}
    xr.Dataset(fields, coordinates).to_netcdf("data.nc", engine=engine)
    assert values("data.nc", PLANE) == pytest.approx(plane())


@pytest.mark.parametrize("name", ["x", "xs", "x_grid", "unrelated"])
def test_a_repeated_end_point_is_left_out(name):
    ends = np.linspace(0, 2 * np.pi, 17)
    np.savez("data.npz", t=T, u=line(x=ends).astype("f4"), **{name: ends})
    assert values("data.npz")[0] == pytest.approx(line(), abs=1e-6)


@pytest.mark.parametrize("indexing", ["xy", "ij"])
def test_meshgrids_tell_the_directions(indexing):
    mesh = np.meshgrid(X, X, indexing=indexing)
    u, v = plane().swapaxes(2, 3) if indexing == "xy" else plane()
    np.savez("data.npz", t=T, X=mesh[0], Y=mesh[1], u=u, v=v)
    assert values("data.npz", PLANE) == pytest.approx(plane())


@pytest.mark.parametrize("axis", [1, 3])
@pytest.mark.parametrize("name", ["u", "velocity"])
def test_a_vector_holds_the_fields_in_order_and_the_run_says_so(axis, name):
    np.savez("data.npz", t=T, x=X, y=X, **{name: np.moveaxis(plane(), 0, axis)})
    assert values("data.npz", PLANE) == pytest.approx(plane())
    assert "taken for u, v" in read_states(Path("data.npz"), PLANE).notes[0]


def test_the_storage_of_py_pde():
    grid = {"bounds": [[0, 2 * np.pi]], "shape": [10], "periodic": [True]}
    with h5py.File("data.h5", "w") as file:
        file["times"], file["data"] = T, line(x=X + np.pi / 10)  # the centres of the cells
        file.attrs["field_attributes"] = json.dumps({"grid": json.dumps(grid), "label": "null"})
    assert values("data.h5")[0] == pytest.approx(line())


def dedalus_set(path, times, parts=(), along="x"):
    Path(path).parent.mkdir(exist_ok=True)
    with h5py.File(path, "w") as file:
        if parts:
            layout = h5py.VirtualLayout((len(times), 10), float)
            for half, part in zip((slice(5), slice(5, 10)), parts, strict=True):
                layout[:, half] = h5py.VirtualSource(part, "u", (len(times), 5))
            task = file.create_virtual_dataset("tasks/u", layout)
        else:
            task = file.create_dataset("tasks/u", data=line(times))
        scales = {"t": ("sim_time", times), along: (f"{along}_hash_1f", X)}
        for axis, (label, (name, points)) in zip(task.dims, scales.items(), strict=True):
            scale = file.create_dataset(f"scales/{name}", data=points)
            scale.make_scale(label)
            axis.label = label
            axis.attach_scale(scale)


def test_the_sets_of_dedalus_are_joined_by_their_numbers():
    for number, times in enumerate(np.split(T, 12), 1):
        dedalus_set(f"snaps/snaps_s{number}.h5", times)
    assert values("snaps")[0] == pytest.approx(line())
    assert read_start(Path("snaps"), LINE).states.shape[1] == 24
    Path("snaps/snaps_s6.h5").unlink()
    assert read_states(Path("snaps"), LINE).notes[0].facts["gaps"] == [[4.5, 6]]


def test_the_absent_parts_of_a_virtual_dataset_are_named():
    dedalus_set("flow_s1.h5", T, ["p0.h5", "p1.h5"])
    for part, half in zip(["p0.h5", "p1.h5"], np.hsplit(line(), 2), strict=True):
        with pytest.raises(InputError, match=f"not there: {part}"):
            values("flow_s1.h5")
        with h5py.File(part, "w") as file:
            file["u"] = half
    assert values("flow_s1.h5")[0] == pytest.approx(line())


def test_coefficients_are_called_so():
    dedalus_set("flow_s1.h5", T, along="kx")
    with pytest.raises(InputError, match="Fourier coefficients along kx"):
        values("flow_s1.h5")


@pytest.mark.skipif(h5py.h5z.filter_avail(32015), reason="This HDF5 has zstd.")
def test_a_missing_codec_is_named():
    with h5py.File("data.nc", "w") as file:
        file["t"], file["x"] = T, X
        options = {"chunks": (24, 10), "compression": 32015, "allow_unknown_filter": True}
        file.create_dataset("u", (24, 10), float, **options).id.write_direct_chunk((0, 0), b"zstd")
    with pytest.raises(InputError, match="compressed with zstd"):
        values("data.nc")
