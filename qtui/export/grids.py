"""A loop as arrays on a grid, with named dimensions."""

import csv
import importlib
import io
from typing import IO

import numpy as np

from qtui.base.arrays import Array
from qtui.base.errors import missing_extra
from qtui.base.files import strict_json
from qtui.base.text import cell
from qtui.store.result import Result


def named_arrays(result: Result) -> dict[str, Array]:
    """Name the times, each coordinate, and each variable as (samples, then its directions)."""
    variables = zip(result.variables, result.states.swapaxes(0, 1), strict=True)
    return {"t": result.times, **result.coordinates, **dict(variables)}


def write_csv(result: Result, file: IO[bytes]) -> None:
    """Write a row for each time and each point in space."""
    text = io.TextIOWrapper(file, "utf-8", newline="")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["t", *map(cell, [*result.coordinates, *result.variables])])
    points = [axis.ravel() for axis in np.meshgrid(*result.coordinates.values(), indexing="ij")]
    for time, state in zip(result.times.tolist(), result.states, strict=True):
        columns = np.vstack([*points, state.reshape(len(state), -1)])
        writer.writerows([time, *row] for row in columns.T.tolist())
    text.detach()


def write_netcdf(result: Result, file: IO[bytes]) -> None:
    try:
        h5netcdf = importlib.import_module("h5netcdf")
    except ImportError:
        raise missing_extra("data", "Writing NetCDF") from None
    arrays, dimensions, whole = named_arrays(result), ("t", *result.coordinates), io.BytesIO()
    with h5netcdf.File(whole, "w") as out:
        out.dimensions = {name: len(arrays[name]) for name in dimensions}
        for name, values in arrays.items():
            out.create_variable(name, (name,) if name in dimensions else dimensions, data=values)
        out.attrs["period"], out.attrs["summary"] = result.period, strict_json(result.summary)
    file.write(whole.getbuffer())
