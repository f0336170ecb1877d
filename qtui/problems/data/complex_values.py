"""Complex numbers in a user's file, as the real variables A_re and A_im of each complex A."""

import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.problems.data.array_table import array_table
from qtui.problems.data.snapshot_layout import ANONYMOUS
from qtui.problems.data.stored_array import StoredArray
from qtui.problems.data.table import Table
from qtui.problems.data.text_table import text_table
from qtui.systems.expressions.translation import PARTS

_NUMBER = r"(?:(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|nan|inf)"
# As NumPy, pandas, MATLAB and Julia write them: (1+2j), 2j, 1+2i and 1.0 + 2.0im.
_CELL = re.compile(
    rf"\(?(?<![\w.])(?:(?P<real>[-+]?{_NUMBER})(?:(?=[-+])|(?= [-+] ) ))?"
    rf"(?P<imaginary>(?:[-+] ?)?{_NUMBER})(?:j|im?)(?!\w)\)?"
)
_ROUNDING = 1e-6  # of a real variable's size, which its imaginary part may reach in a complex array


def _typed(variables: list[str]) -> list[str]:
    """List the variables as the user has them, with A in the place of A_re and A_im."""
    names = set(variables)
    stems = (
        name[:-3] if name.endswith(PARTS) and {name[:-3] + p for p in PARTS} <= names else name
        for name in variables
    )
    return list(dict.fromkeys(stems))


def with_parts(arrays: dict[str, StoredArray], fields: list[str]) -> dict[str, StoredArray]:
    """Replace the array of each complex field by arrays of its two parts."""
    typed, split = _typed(fields), {}
    stems = {name.lower(): name for name in typed if name not in fields}
    for name, array in arrays.items():
        group, slash, leaf = name.rpartition("/")
        stem = typed[0] if leaf in ANONYMOUS and len(typed) == 1 else leaf
        if array.dtype.kind != "c" or stem.lower() not in stems:
            split[name] = array
            continue
        for suffix, part in zip(PARTS, (np.real, np.imag), strict=True):
            split[group + slash + stem + suffix] = _part_of(array, part)
    return split


def _part_of(array: StoredArray, part: Callable[[Array], Array]) -> StoredArray:
    return replace(array, dtype=np.dtype(float), fetch=lambda index: part(array.fetch(index)))


def complex_arrays(
    arrays: dict[str, StoredArray], path: Path, variables: list[str]
) -> Table | None:
    """Read a trajectory from complex arrays. Return None if its parts are saved separately."""
    typed, leaves = _typed(variables), {name.rpartition("/")[2] for name in arrays}
    is_complex = any(array.dtype.kind == "c" for array in arrays.values())
    if typed == variables or not is_complex or leaves >= set(variables):
        return None
    return _split(array_table(arrays, path, typed, complex), path, variables)


def complex_text(text: str, path: Path, variables: list[str]) -> Table | None:
    """Read a trajectory from text with complex cells. Return None if it has none."""
    typed = _typed(variables)
    if typed == variables or not _CELL.search(text):
        return None

    def table_with(weight: int) -> Table:
        def number(cell: re.Match[str]) -> str:
            imaginary = float(cell["imaginary"].replace(" ", ""))
            return repr(float(cell["real"] or 0) + weight * imaginary)

        return text_table(_CELL.sub(number, text), path, typed)

    # Both readings have the same times, and so find the same columns.
    real, both = table_with(0), table_with(1)
    values = real.values + 1j * (both.values - real.values)
    return _split(replace(real, values=values), path, variables)


def _split(table: Table, path: Path, variables: list[str]) -> Table:
    """Turn a table of time and the typed variables into one of time and the real variables."""
    found = {}
    rows = zip(_typed(variables), table.values[1:], table.sources[1:], strict=True)
    for name, row, source in rows:
        if name not in variables:
            found[name + PARTS[0]] = row.real, f"the real part of {source}"
            found[name + PARTS[1]] = row.imag, f"the imaginary part of {source}"
        elif (abs(row.imag) > _ROUNDING * abs(np.nan_to_num(row.real)).max(initial=0)).any():
            raise InputError(
                f"{path}: '{name}' is real, but {source} is complex. Name the variables in the "
                "file, or save them in the order of the equations."
            )
        else:
            found[name] = row.real, source
    values, sources = zip(*(found[name] for name in variables), strict=True)
    return replace(
        table,
        values=np.vstack([table.values[0].real, *values]),
        sources=[table.sources[0], *sources],
    )
