import gzip
import pickle
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.io import savemat

import qtui
from qtui.problems.data.array_file import open_arrays
from tests.driving import read_trajectory

T = 4 + 0.125 * np.arange(24)
STATES = np.array([np.cos(T), -np.sin(T), 2 * np.cos(T)])
X, Y, Z = STATES
ENGINES = ["scipy", "h5netcdf"]  # NetCDF 3 and 4


def check(path, tolerance=1e-12):
    data = read_trajectory(Path(path), ["x", "y", "z"])
    assert (data.origin, data.step) == (4, 0.125)
    assert data.states == pytest.approx(STATES, abs=tolerance)


def save_hdf5(path, arrays):
    with h5py.File(path, "w") as file:
        file.update(arrays)


def save_v73(path, arrays):
    """MATLAB's layout: a header of 512 bytes, reversed axes, and text as 16-bit integers."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in arrays.items():
            is_text = isinstance(value, str)
            file[name] = np.atleast_2d(np.uint16(list(value.encode())) if is_text else value).T
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {
    "data.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "data.h5": save_hdf5,
    "v7.mat": lambda path, arrays: savemat(path, arrays, do_compression=True),
    "v4.mat": lambda path, arrays: savemat(path, arrays, format="4"),
    "v73.mat": save_v73,
}
LAYOUTS = {
    "time and rows": {"t": T, "u": STATES.T},
    "time and columns": {"time": T, "whatever": STATES},
    "vectors": {"z": Z, "y": Y, "x": X, "t": T, "energy": X**2},
    "one table": {"data": np.vstack([T, STATES]).T, "A": np.eye(4)},
    "workspace": {"t": T, "y": STATES.T, "y0": STATES[:, 0], "tspan": T[[0, -1]], "rho": 28.0},
    "full tspan": {"tspan": T, "t": T, "y": STATES.T, "dydt": -STATES.T, "x": X, "note": "run"},
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", SAVERS)
def test_each_layout_in_each_format(name, layout):
    SAVERS[name](name, LAYOUTS[layout])
    check(name)


@pytest.mark.parametrize("name", ["data.npz", "data.h5", "v7.mat", "v73.mat"])
def test_compressed_and_damaged(name):
    SAVERS[name](name, LAYOUTS["workspace"])
    whole = Path(name).read_bytes()
    Path("packed.gz").write_bytes(gzip.compress(whole))
    check("packed.gz")
    Path(name).write_bytes(whole[: len(whole) // 2])
    with pytest.raises(qtui.InputError, match="damaged"):
        check(name)


def test_a_whole_result_of_solve_ivp():
    def field(t, u):
        return [u[1], -u[0], 2 * u[1]]

    solved = solve_ivp(field, T[[0, -1]], STATES[:, 0], t_eval=T, rtol=1e-9, atol=1e-9)
    np.savez("solved.npz", **solved)
    check("solved.npz", 1e-6)


def test_groups_structs_and_records():
    records = np.rec.fromarrays([Z, T, X, Y], names="z,t,x,y")
    np.save("records.npy", records)
    save_hdf5("records.h5", {"run/rows": records})
    save_hdf5("groups.h5", {"run/t": T, "run/u": STATES, "setup/u0": STATES[:, 0]})
    save_v73("struct.mat", {"sol/x": T, "sol/y": STATES, "sol/solver": "ode45"})
    for path in Path().iterdir():
        check(path)


def test_a_data_frame_in_the_layouts_of_to_hdf():
    with h5py.File("fixed.h5", "w") as file:
        file.update({"df/axis1": T, "df/block0_values": STATES[::-1].T})
        file["df/axis0"] = file["df/block0_items"] = np.bytes_(["z", "y", "x"])
        file["df"].attrs["pandas_type"] = "frame"
    with h5py.File("table.h5", "w") as file:
        kinds = [("index", int), ("values_block_0", float, 4)]
        file["df/table"] = np.array(list(enumerate(np.c_[Y, T, Z, X])), kinds)
        file["df/table"].attrs["values_block_0_kind"] = np.bytes_(pickle.dumps(list("ytzx"), 0))
        file["df"].attrs["pandas_type"] = "frame_table"
    with h5py.File("numbered.h5", "w") as file:
        file.update({"df/axis1": np.arange(24), "df/block0_values": np.c_[T, X, Y, Z]})
        file["df/axis0"] = file["df/block0_items"] = np.arange(4)
        file["df"].attrs["pandas_type"] = "frame"
    for path in Path().iterdir():
        check(path)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("engine", ENGINES)
def test_as_xarray_saves_it(engine):
    named = xr.Dataset({"z": ("s", Z), "x": ("s", X), "y": ("s", Y)}, {"s": T})
    named.to_netcdf("named.nc", engine=engine, unlimited_dims="s")
    named.to_dataarray().to_netcdf("labelled.nc", engine=engine)
    letters = {"variable": {"dtype": "S1"}}
    named.to_dataarray().to_netcdf("classic.nc", engine=engine, encoding=letters)
    xr.DataArray(STATES.T, {"time": T}, ["time", "i"]).to_netcdf("plain.nc", engine=engine)
    for path in Path().iterdir():
        check(path)
    packing = {"dtype": "int16", "scale_factor": 1e-4, "add_offset": 0.5, "_FillValue": -32768}
    named.to_netcdf("packed.nc", engine=engine, encoding={"z": packing})
    check("packed.nc", 1e-4)
    named.where(named.s != 5).to_netcdf("holed.nc", engine=engine, encoding={"z": packing})
    with open_arrays(Path("holed.nc")) as arrays:
        assert np.isnan(arrays["z"].read()).nonzero()[0].tolist() == [8]
    holed = read_trajectory(Path("holed.nc"), list("xyz"))
    assert holed.states == pytest.approx(np.delete(STATES, 8, axis=1), abs=1e-4)
    assert [joint.column for joint in holed.joints] == [8]


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"t": T, "a": STATES, "b": STATES}, "more than one way: t with row 1 of a; t with"),
        ({"1/t": T, "1/u": STATES, "2/t": T, "2/u": STATES}, "more than one way"),
        ({"index": np.arange(24), "u": STATES}, r"holds index \(24,\), u \(3, 24\)"),
        ({"t": T, "u": 1j * STATES}, "Give one array of 4 columns"),
    ],
)
def test_no_guess_is_made(arrays, message):
    save_hdf5("data.h5", arrays)
    with pytest.raises(qtui.InputError, match=message):
        check("data.h5")


def test_only_hdf5_needs_the_extra(monkeypatch):
    save_hdf5("data.h5", LAYOUTS["vectors"])
    xr.DataArray(STATES, {"t": T}, ["i", "t"]).to_netcdf("data.nc", engine="scipy")
    monkeypatch.setitem(sys.modules, "h5py", None)
    check("data.nc")
    with pytest.raises(qtui.InputError, match="extra 'data'"):
        check("data.h5")


FIELD = np.arange(24.0 * 5 * 2).reshape(24, 5, 2)


@pytest.mark.parametrize("name", ["data.npz", "data.h5", "v7.mat", "v73.mat"])
def test_arrays_of_any_shape_are_listed_and_read_in_parts(name):
    SAVERS[name](name, {"u": FIELD, "t": T, "note": "text"})
    with open_arrays(Path(name)) as arrays:
        assert {key: a.shape for key, a in arrays.items()} == {"u": (24, 5, 2), "t": (24,)}
        assert arrays["u"].dimensions == ("", "", "")
        assert np.array_equal(arrays["u"].read(slice(2, None, 3), 4), FIELD[2::3, 4])
        assert arrays["t"].read(-1) == T[-1]


@pytest.mark.parametrize("engine", ENGINES)
def test_the_dimensions_of_netcdf(engine):
    field = xr.DataArray(FIELD, {"time": T, "part": ["re", "im"]}, ["time", "x", "part"], "u")
    field.to_netcdf("field.nc", engine=engine)
    with open_arrays(Path("field.nc")) as arrays:
        assert set(arrays) == {"u", "time"}
        u = arrays["u"]
        assert (u.dimensions, u.scales) == (("time", "x", "part"), ("time", "", ""))
        assert u.labels == ((), (), ("re", "im"))
        assert np.array_equal(u.read(3), FIELD[3])


def test_the_tasks_and_scales_of_dedalus():
    with h5py.File("snapshots_s1.h5", "w") as file:
        file.update({"scales/sim_time": T, "scales/wall_time": T**2, "scales/x_hash_1f": T[:5]})
        for scale in file["scales"].values():
            scale.make_scale()
        file.update({f"tasks/{n}": row[:, None] for n, row in zip("xyz", STATES, strict=True)})
        # Far too large to read whole, and never written.
        u = file.create_dataset("tasks/u", (24, 5, 10**9), complex, chunks=(1, 1, 100))
        u.dims[1].label = "x"
        u.dims[1].attach_scale(file["scales/x_hash_1f"])
        for task in file["tasks"].values():
            task.dims[0].label = "t"
            task.dims[0].attach_scale(file["scales/sim_time"])
            task.dims[0].attach_scale(file["scales/wall_time"])
    check("snapshots_s1.h5")
    with open_arrays(Path("snapshots_s1.h5")) as arrays:
        u = arrays["tasks/u"]
        assert u.dimensions == ("t", "x", "")
        assert u.scales == ("scales/sim_time", "scales/x_hash_1f", "")
        assert u.read(0, 0, slice(3)).tolist() == [0j, 0j, 0j]
        with pytest.raises(qtui.InputError, match="over 2 GB"):
            u.read()
