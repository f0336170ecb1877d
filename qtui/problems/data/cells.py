"""Lines of text as cells and numbers, as people, spreadsheets and Fortran write them."""

import csv
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from qtui.base.errors import InputError

# A spreadsheet's errors, in any language: #DIV/0!, #NAME?, #N/A, Err:502, or ### if too narrow.
_ERROR = re.compile(r"#[¡¿]?[^\W\d][\w/]*[!?]|#[^\W\d]{1,2}/[^\W\d]|#NV|#{3,}|(Err|Fehler): ?\d+")


def is_error(cell: str) -> bool:
    cell = cell.strip(" '\"")
    return bool(_ERROR.fullmatch(cell)) and (cell[0] != "#" or cell == cell.upper())


@dataclass(frozen=True)
class Dialect:
    separator: str | None  # None for any white space

    def cells(self, line: str) -> list[str]:
        if '"' in line:
            try:
                delimiter = self.separator or " "
                return next(csv.reader([line.strip()], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                pass
        return line.split(self.separator)

    def before_comment(self, line: str) -> list[str]:
        cells = self.cells(line)
        for i, cell in enumerate(cells if "#" in line else ()):
            if "#" in cell and not is_error(cell):
                start = cell.partition("#")[0]
                return cells[:i] + [start] * bool(start.strip())
        return cells

    def numbers(self, line: str) -> list[float | None]:
        return [self.number(cell) for cell in self.before_comment(line)]

    def number(self, cell: str) -> float | None:
        try:
            return float(cell)
        except ValueError:
            cell = cell.strip().strip("'\"")
        if self.separator != "," or "." not in cell:  # Inside quotes, a comma is decimal here too.
            cell = cell.replace(",", ".")
        # Fortran writes 1.0D+01, and drops the letter before an exponent of three digits.
        cell = re.sub(r"(?<=[\d.])(?:[dD]|(?=[-+]\d{3}$))", "e", cell)
        try:
            return float(cell)
        except ValueError:
            return None


def dialect_of(sample: list[str], path: Path) -> tuple[Dialect, int]:
    """The dialect in which typical lines hold the most numbers, and that number."""
    best, most = Dialect(None), 1
    spaced_commas = any(re.search(r",\s|\s,", line) for line in sample)
    for dialect in map(Dialect, (";", "\t", "|", None, ",")):
        counts = Counter(sum(v is not None for v in dialect.numbers(line)) for line in sample)
        width = counts.most_common(1)[0][0] if counts else 0
        # With decimal commas, splitting at commas also gives numbers: the earlier choice stands.
        overrules = dialect.separator == "," and best.separator is None and spaced_commas
        if width > most and (most == 1 or overrules):
            best, most = dialect, width
    if most == 1:
        raise InputError(
            f"{path} has no columns of numbers. Give time and each variable, one row to a line."
        )
    return best, most
