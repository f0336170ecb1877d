"""Which lines of a text are data, and which of its columns are time and the states."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from qtui.base.errors import InputError
from qtui.base.text import listing
from qtui.problems.data.cells import Dialect, dialect_of, is_error
from qtui.problems.data.table import (
    Table,
    contradicts,
    counting_warning,
    find_time,
    find_variables,
    is_counter,
)

_COMMENT = ("#", "%", "!", "//")
_EMPTY = ("", "NA")  # how pandas and R write a missing value
_SAMPLE = 200  # rows that show what a column holds

_Line = tuple[int, str]  # with its number in the file


def text_table(text: str, path: Path, variables: list[str]) -> Table:
    lines = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip(' \t,;|"')]
    plain = [line for _, line in lines if not _is_remark(line)]
    dialect, width = dialect_of(plain[len(plain) // 2 :][:50], path)
    data = _data_lines(lines, dialect, width)
    if width >= max(8, len(variables) + 2) and len(data) < len(variables) + 4:
        long = [(n, line) for n, line in data if len(dialect.numbers(line)) >= width // 2]
        if len(long) == len(variables) + 1:
            return _lengthwise(long, dialect, path)
    above = [line for n, line in lines if n < data[0][0]][::-1]
    columns = _Columns([line for _, line in data[:_SAMPLE]], dialect, width, path, variables)
    places, names = columns.choose(above)
    rows, numbers, skipped = [], [], dict[str, list[int]]()
    for n, line in data:
        values = dialect.numbers(line)
        row = [values[i] if i < len(values) else None for i in places]
        if None not in row:
            rows.append(row)
            numbers.append(n)
            continue
        cells = dialect.cells(line)
        # A last line that opens with a word, such as a spreadsheet's totals, is a footer.
        footer = n == data[-1][0] and values[:1] == [None] and cells[0].strip()
        holes = [i for i, value in zip(places, row, strict=True) if value is None]
        empty = all(i < len(cells) and cells[i].strip(' "') in _EMPTY for i in holes)
        if empty and row[0] is not None and not footer:
            rows.append([np.nan if value is None else value for value in row])
            numbers.append(n)
            continue
        if any(map(is_error, cells)) or not (footer or values.count(None) == len(values)):
            raise _not_a_number(path, n, cells, places[row.index(None)])
        skipped.setdefault("text", []).append(n)

    def source(i: int) -> str:
        return f"column {i + 1}" + (f" ({names[i]})" if names and names[i] else "")

    return Table(
        np.array(rows, float).reshape(-1, len(places)).T,
        [source(i) for i in places],
        [source(i) for i in columns.numeric if i not in places],
        numbers,
        skipped,
        columns.warnings,
    )


def _is_remark(line: str) -> bool:
    """Whether a line opens with a comment sign that is not part of a spreadsheet's error."""
    line = line.lstrip()
    return line.startswith(_COMMENT) and (
        not line.strip("# ") or not is_error(re.split(r"[\s,;|]", line, maxsplit=1)[0])
    )


def _not_a_number(path: Path, line: int, cells: list[str], place: int) -> InputError:
    found = cells[place].strip()[:40] if place < len(cells) else ""
    return InputError(
        f"{path}, line {line}: Column {place + 1} holds {repr(found) if found else 'nothing'}, "
        "which is not a number. Correct or remove that line."
    )


def _data_lines(lines: list[_Line], dialect: Dialect, width: int) -> list[_Line]:
    """Keep the lines from the first row of data on, without comments. A damaged row is kept."""

    def count(line: str) -> int:
        cells = dialect.before_comment(line)
        return sum(dialect.number(cell) is not None or is_error(cell) for cell in cells)

    def is_comment(line: str) -> bool:
        return line.lstrip().startswith(_COMMENT) and (_is_remark(line) or count(line) < width)

    data = [(n, line) for n, line in lines if not is_comment(line)]
    first = next(i for i, (_, line) in enumerate(data) if count(line) >= width)
    if _numbers_columns([line for _, line in data[first : first + 9]], dialect):
        return data[first + 1 :]
    if first:
        before, typical = (dialect.numbers(data[i][1]) for i in (first - 1, first))
        damaged = len(before) == len(typical) and count(data[first - 1][1]) >= max(2, width - 1)
        if damaged and not _is_numbering(before):
            first -= 1
    return data[first:]


def _is_numbering(row: list[float | None]) -> bool:
    """Whether a row is 0, 1, 2, ... or 1, 2, 3, ..., which pandas writes above unnamed columns."""
    numbers = [value for value in row if value is not None]
    return len(numbers) > 1 and numbers[0] in (0, 1) and set(np.diff(numbers)) == {1}


def _numbers_columns(lines: list[str], dialect: Dialect) -> bool:
    """Whether the first line is such a header, and not a state that the next rows follow from."""
    head, *rest = map(dialect.numbers, lines)
    rest = [row for row in rest if len(row) == len(head)]
    if not _is_numbering(head) or len(rest) < 2:
        return False
    steps = np.diff(np.array([head, *rest], float), axis=0)
    jumps = abs(steps[0]) > 3 * abs(steps[1:]).max(0)
    # Time moves one way. A header's number that it returns to, or starts from, is no time.
    steady = (steps[1:] > 0).all(0) | (steps[1:] < 0).all(0)
    time = np.flatnonzero(steady)[:1]
    return bool(jumps.any() or (steps[0, time] * steps[1, time] <= 0)[time < 1].any())


def _lengthwise(data: list[_Line], dialect: Dialect, path: Path) -> Table:
    """Read a line for time and one for each variable, which is how solve_ivp's arrays lie."""
    rows = [dialect.numbers(line.rstrip(" \t,;")) for _, line in data]
    length = max(map(len, rows))
    for (n, line), row in zip(data, rows, strict=True):
        if None in row or len(row) < length:
            raise _not_a_number(path, n, dialect.cells(line), [*row, None].index(None))
    return Table(np.array(rows, float), [f"line {n}" for n, _ in data], [])


class _Columns:
    """Chooses the columns of time and the variables: by a header that names them, or in order."""

    def __init__(
        self, sample: list[str], dialect: Dialect, width: int, path: Path, variables: list[str]
    ) -> None:
        self._dialect, self._path, self._variables = dialect, path, variables
        rows = [dialect.before_comment(line) for line in sample]
        values = [[dialect.number(cell) for cell in row] for row in rows]
        typical = min(values, key=lambda row: abs(len(row) - row.count(None) - width))
        # A column that holds numbers only in part must not let the next one take its place.
        filled = Counter(i for row in values for i, value in enumerate(row) if value is not None)
        self.numeric = [
            i for i, value in enumerate(typical) if value is not None or filled[i] > len(rows) / 10
        ]
        self.warnings: list[str] = []
        self._count = len(typical)
        self._steps, self._whole = {}, {}
        for i in self.numeric:
            present = [k for k, row in enumerate(values) if i < len(row) and row[i] is not None]
            column = np.array([values[k][i] for k in present], float)
            self._steps[i] = np.diff(column[np.isfinite(column)])
            self._whole[i] = all(rows[k][i].strip(" '\"").isdigit() for k in present)

    def choose(self, above: list[str]) -> tuple[list[int], list[str]]:
        """The places, and the header's names if there is a header."""
        headers = self._headers(above)
        for names in headers:
            if places := find_variables(names, self._variables):
                rest = [i for i in range(len(names)) if i not in places]
                if (time := self._time(names, rest)) is None:
                    raise self._no_time(names, rest)
                return [time, *places], names
        names = headers[0] if headers else []
        return self._in_order(names), names

    def _headers(self, above: list[str]) -> list[list[str]]:
        """The lines that have a name for every column, the nearest first."""
        headers = []
        for line in above[:20] if self.numeric else ():
            line = re.sub(r"^\s*[#%!/]+ *(\w+: +)?", "", line)
            for names in (
                self._dialect.cells(line),
                re.split(r"[\s,;]+", re.sub(r" [(\[].*?[)\]]", "", line).strip()),
            ):
                if len(names) == self._count - 1 and (
                    set(self._variables) <= set(names)
                    or _is_numbering([self._dialect.number(name) for name in names])
                ):
                    names = ["", *names]  # R and pandas may write no name above the index.
                if self.numeric[-1] < len(names) <= self._count + 1:
                    headers.append([name.strip(" '\"") for name in names[: self._count]])
        return headers

    def _rises(self, column: int) -> bool:
        steps = self._steps.get(column, np.zeros(0))
        return bool(steps.any() and (steps >= 0).all())

    def _counts(self, column: int) -> bool:
        return self._rises(column) and bool((self._steps[column] == 1).all())

    def _time(self, names: list[str], rest: list[int]) -> int | None:
        """Choose a column named as time, an index that is not row numbers, or the last left."""
        if (time := find_time(names, rest)) is not None:
            return time
        rest = [i for i in rest if i in self.numeric]
        indices = [i for i in rest if is_counter(names[i])]
        others = [i for i in rest if i not in indices]
        for i in indices:
            if not self._whole[i] and self._rises(i) and not self._counts(i):
                return i
        if len(others) == 1:
            return others[0]
        if not others and len(indices) == 1 and not self._whole[indices[0]]:
            self.warnings += [counting_warning(f"column {indices[0] + 1}")] * self._counts(
                indices[0]
            )
            return indices[0]
        return None

    def _no_time(self, names: list[str], rest: list[int]) -> InputError:
        counters = [i for i in rest if i in self.numeric and is_counter(names[i])]
        if counters and len(rest) == 1:
            return self._row_numbers(counters[0])
        return InputError(
            f"{self._path} has no header that names time. Name its column t, and write it as "
            "plain numbers, not as dates."
        )

    def _row_numbers(self, column: int) -> InputError:
        return InputError(
            f"{self._path}: Column {column + 1} seems to number the rows, and no other column is "
            "time. Add a column of times. If that one is time, name it t in a header."
        )

    def _in_order(self, names: list[str]) -> list[int]:
        size, columns = len(self._variables), self.numeric
        time = find_time(names, columns) if names else None
        # Numbers above the columns, or a title that happens to have as many words, name nothing.
        named = bool(names) and (time is not None or any(name.isidentifier() for name in names))
        if len(columns) > size + 1 and columns[0] != time and self._is_index(names, time):
            columns = columns[1:]
        unbroken = len(columns) > size and columns[size] - columns[0] == size
        if len(columns) == size + 1 or (unbroken and not named):
            first = columns[0] if time is None else time
            places = [first, *(i for i in columns if i != first)][: size + 1]
            if not (names and contradicts([names[i] for i in places[1:]], self._variables)):
                if time is None:
                    self._check_time(first, columns[1], names)
                if len(columns) > size + 1:
                    self.warnings.append(
                        f"No header names the columns, so the {size} after time were taken for "
                        f"the variables, and the last {len(columns) - size - 1} left out. "
                        "That is right for XPPAUT's output. Otherwise add a header."
                    )
                return places
        raise InputError(
            f"{self._path} has {len(self.numeric)} columns of numbers, and no header that names "
            f"time and every variable. Give t, {listing(self._variables)} in that order, "
            "or name the columns in a header."
        )

    def _is_index(self, names: list[str], time: int | None) -> bool:
        """Whether the first column numbers the rows, before a column of times."""
        first, second = self.numeric[:2]
        if time is not None:
            return is_counter(names[first])
        return self._rises(second) and (
            self._counts(first) or (self._whole[first] and self._rises(first))
        )

    def _check_time(self, column: int, following: int, names: list[str]) -> None:
        """Row numbers are refused where pandas may have written them, and doubted elsewhere.

        XPPAUT, with spaces between its columns, writes times of step 1 in just the same way.
        """
        if names and not is_counter(names[column]) and not names[column].isdigit():
            return
        index = bool(names) and is_counter(names[column])
        suspect = self._dialect.separator is not None or self._rises(following)
        if self._whole[column] and (index or (not names and self._counts(column) and suspect)):
            raise self._row_numbers(column)
        if self._counts(column):
            self.warnings.append(counting_warning(f"column {column + 1}"))
