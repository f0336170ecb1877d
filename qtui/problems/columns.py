"""Columns of numbers in text, as people, spreadsheets and Fortran write them."""

import csv
import re
from collections import Counter
from pathlib import Path

import numpy as np

from qtui.base.arrays import Array
from qtui.base.errors import InputError
from qtui.systems.syntax import canonical

TIME_NAMES = ("t", "time", "times", "ts", "tout", "tspan")
_COUNTER = re.compile(r"|i|n|index|idx|row|step|iter\w*|unnamed.*")
_COMMENT = ("#", "%", "!", "//")


def find_columns(names: list[str], variables: list[str]) -> list[int] | None:
    """Where time and each variable stand, by name. Time may have any name if nothing else fits."""
    bare = [re.sub(r"\s*[(\[][^\d].*$", "", canonical(name).strip(" '\"")) for name in names]
    bare = [re.sub(r"[(\[](\d+)[)\]]$", r"\1", name) for name in bare]
    lower = [name.lower() for name in bare]
    places = []
    stems = [name.rpartition("_")[0] for name in lower]  # as of x_m or time_s
    for variable in variables:
        pools = ((bare, variable), (lower, variable.lower()), (stems, variable.lower()))
        pool, wanted = next((pair for pair in pools if pair[1] in pair[0]), pools[0])
        if pool.count(wanted) != 1:
            return None
        places.append(pool.index(wanted))
    rest = [i for i in range(len(names)) if i not in places and not _COUNTER.fullmatch(lower[i])]
    times = [i for i in rest if lower[i] in TIME_NAMES] or [
        i for i in rest if stems[i] in TIME_NAMES
    ]
    return [(times or rest)[0], *places] if times or len(rest) == 1 else None


def read_columns(text: str, path: Path, variables: list[str]) -> Array:
    """Time and the states as rows."""
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    data = [(n, line) for n, line in lines if not line.lstrip().startswith(_COMMENT)]
    separator, width = _layout([line for _, line in data[len(data) // 2 :][:50]], path)
    comma = separator != ","

    def numbers(line: str) -> list[float | None]:
        return [_number(cell, comma) for cell in _cells(line.partition("#")[0], separator)]

    first = next(
        i for i, (_, line) in enumerate(data)
        if sum(value is not None for value in numbers(line)) >= width
    )  # fmt: skip
    typical, before = numbers(data[first][1]), numbers(data[first - 1][1]) if first else []
    if len(before) == len(typical) and len(before) - before.count(None) >= max(2, width - 1):
        first -= 1  # That is a damaged row, not a title.
    above = [line for n, line in lines if n < data[first][0]][::-1]
    places = _places(above, separator, typical, path, variables)
    rows = []
    for n, line in data[first:]:
        values = numbers(line)
        row = [values[i] if i < len(values) else None for i in places]
        if None not in row:
            rows.append(row)
        elif any(value is not None for value in values) and not _is_footer(n, data, values):
            cells, place = _cells(line, separator), places[row.index(None)]
            found = repr(cells[place][:40]) if place < len(cells) else "nothing"
            raise InputError(
                f"{path}, line {n}: Column {place + 1} holds {found}, which is not a number. "
                "Correct or remove that line."
            )
    return np.array(rows, float).reshape(-1, len(places)).T


def _is_footer(number: int, data: list[tuple[int, str]], values: list[float | None]) -> bool:
    """A last line that opens with a word, such as a spreadsheet's totals."""
    return number == data[-1][0] and values[0] is None


def _cells(line: str, separator: str | None) -> list[str]:
    if '"' in line:
        try:
            return next(
                csv.reader([line.strip()], delimiter=separator or " ", skipinitialspace=True)
            )
        except csv.Error:
            pass
    return line.split(separator)


def _number(cell: str, decimal_comma: bool) -> float | None:
    try:
        return float(cell)
    except ValueError:
        cell = cell.strip().strip("'\"")
    if decimal_comma or "." not in cell:  # Inside quotes, a comma is a decimal one here too.
        cell = cell.replace(",", ".")
    # Fortran writes 1.0D+01, and drops the letter before an exponent of three digits.
    cell = re.sub(r"(?<=[\d.])(?:[dD]|(?=[-+]\d{3}$))", "e", cell)
    try:
        return float(cell)
    except ValueError:
        return None


def _layout(sample: list[str], path: Path) -> tuple[str | None, int]:
    """The separator under which typical lines hold the most numbers, and that number."""
    best: tuple[str | None, int] = (None, 1)
    for separator in (";", "\t", "|", None, ","):
        counts = Counter(
            sum(_number(cell, separator != ",") is not None for cell in _cells(line, separator))
            for line in sample
        )
        width = counts.most_common(1)[0][0] if counts else 0
        # With decimal commas, splitting at commas also gives numbers: the earlier choice stands.
        spaced_commas = best[0] is None and any(re.search(r",\s|\s,", line) for line in sample)
        if width > best[1] and (best[1] == 1 or (separator == "," and spaced_commas)):
            best = (separator, width)
    if best[1] == 1:
        raise InputError(
            f"{path} has no columns of numbers. Give time and each variable, one row to a line."
        )
    return best


def _places(
    above: list[str],
    separator: str | None,
    row: list[float | None],
    path: Path,
    variables: list[str],
) -> list[int]:
    """The columns of time and the variables: by the nearest header that names them, or in order."""
    numeric = [i for i, value in enumerate(row) if value is not None]
    headers = []
    for line in above[:20]:
        line = re.sub(r"^\s*[#%!/]+ *(\w+: +)?", "", line)
        for names in (
            _cells(line, separator),
            re.split(r"[\s,;]+", re.sub(r" [(\[].*?[)\]]", "", line).strip()),
        ):
            if len(names) == len(row) - 1 and set(variables) <= set(names):
                names = ["", *names]  # R writes no name above its row numbers.
            if numeric[-1] < len(names) <= len(row) + 1:
                headers.append([name.strip(" '\"") for name in names[: len(row)]])
    for names in headers:
        if places := find_columns(names, variables):
            return places
    listing = ", ".join(variables[:8]) + (", ..." if len(variables) > 8 else "")
    if len(numeric) == len(variables) + 1:
        names = [headers[0][i].lower() for i in numeric] if headers else []
        time = next((i for i, name in enumerate(names) if name in TIME_NAMES), 0)
        order = [time, *(i for i in range(len(numeric)) if i != time)]
        expected = [name.lower() for name in variables]
        counts_rows = bool(names) and _COUNTER.fullmatch(names[time])
        if not names or (
            not counts_rows
            and all(
                names[i] == name or names[i] not in expected
                for i, name in zip(order[1:], expected, strict=True)
            )
        ):
            return [numeric[i] for i in order]
    raise InputError(
        f"{path} has {len(numeric)} columns of numbers, and no header that names time and every "
        f"variable. Give t, {listing} in that order, or name the columns in a header."
    )
