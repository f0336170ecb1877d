"""A sweep's results: a file for each member, and the table and the ensembles made from them."""

import csv
import io
import math
from typing import Any

import numpy as np

from qtui.analysis.statistics import CONVERGED
from qtui.base.files import Json, read_json, strict_json, write_text
from qtui.base.text import cell
from qtui.problems.settings import as_text
from qtui.store.folder import RunFolder

Ticket = tuple[int, int]
"""A member: the index of its point in the grid, and its own index there."""


class SweepResults:
    """`keys` holds the swept values of each point of the grid."""

    def __init__(self, folder: RunFolder, keys: list[Json], recorded: bool) -> None:
        self._folder, self._keys, self._recorded = folder, keys, recorded
        self.table = folder.path / "results.csv"
        self.outcomes: dict[Ticket, Json] = {}
        self.points: dict[int, Json] = {}  # the plan and the reference's statistics
        for path in (folder.path / "members").glob("*-*.json"):
            point, _, member = path.stem.partition("-")
            if point.isdigit() and (saved := read_json(path)):
                if member.isdigit():
                    self.outcomes[int(point), int(member)] = saved
                else:
                    self.points[int(point)] = saved

    def _save(self, name: str, content: Json) -> None:
        (self._folder.path / "members").mkdir(exist_ok=True)
        write_text(self._folder.path / "members" / f"{name}.json", strict_json(content))

    def add(self, ticket: Ticket, outcome: Json) -> None:
        self._save(f"{ticket[0]:05}-{ticket[1]:05}", outcome)
        self.outcomes[ticket] = outcome

    def add_point(self, index: int, shared: Json) -> None:
        self._save(f"{index:05}-point", shared)
        self.points[index] = shared

    def rows(self) -> list[Json]:
        """The rows in the order of the grid, whatever the order in which members ended."""
        return [
            {**self._keys[point], **row, **self._start(point)}
            for (point, _), outcome in sorted(self.outcomes.items())
            for row in outcome["rows"]
        ]

    def _start(self, point: int) -> Json:
        """The start that a point's members share. A sweep of format 1 does not name it."""
        recipe = self.points.get(point, {}).get("recipe")
        swept = {"settings.start": "auto"} if self._keys[point].get("start") == "auto" else {}
        return {"start": recipe["start"], **swept} if recipe else {}

    def failures(self) -> list[Json]:
        return [
            {"keys": self._keys[point], "member": member, "message": outcome["error"]}
            for (point, member), outcome in sorted(self.outcomes.items())
            if outcome["error"]
        ]

    def write_table(self) -> None:
        write_text(self.table, rows_as_csv(self.rows()))

    def ensembles(self) -> list[Json]:
        """For each point and recorded iteration: every column's mean, its error, and its spread."""
        groups: dict[tuple[int, int | None], list[Json]] = {}
        for (point, _), outcome in sorted(self.outcomes.items()):
            for row in outcome["rows"]:
                iteration = row["iteration"] if self._recorded else None
                groups.setdefault((point, iteration), []).append(row)
        ensembles = []
        for (point, iteration), rows in groups.items():
            columns = [name for name in rows[0] if name not in ("seed", "iteration")]
            table = np.array([[row[name] for name in columns] for row in rows], float)
            spread = table.std(0, ddof=1) if len(rows) > 1 else np.full(len(columns), np.nan)
            values = zip(table.mean(0).tolist(), spread.tolist(), strict=True)
            shared = self.points.get(point, {})
            ensembles.append(
                {
                    "keys": self._keys[point],
                    "iteration": iteration,
                    "members": len(rows),
                    "start": self._start(point).get("start"),
                    "columns": {
                        name: {"mean": mean, "error": std / math.sqrt(len(rows)), "spread": std}
                        for name, (mean, std) in zip(columns, values, strict=True)
                    },
                    "reference": shared.get("reference", {}),
                }
            )
            if speed := shared.get("plan", {}).get("speed"):
                largest = table[:, columns.index("residual")].max()
                ensembles[-1]["converged"] = bool(largest <= CONVERGED * speed**2)
            if "held" in shared:  # For older points, the loader of old summaries supplies it.
                ensembles[-1]["held"] = shared["held"]
        return ensembles


def rows_as_csv(rows: list[Json]) -> str:
    def shown(value: Any) -> Any:
        if isinstance(value, str | list | bool):
            return cell(as_text(value))
        return "" if value is None or not math.isfinite(value) else value

    columns = list(dict.fromkeys(name for row in rows for name in row))
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(cell, columns))
    writer.writerows([shown(row.get(name)) for name in columns] for row in rows)
    return text.getvalue()


def saved_rows(folder: RunFolder) -> list[Json]:
    return SweepResults(folder, folder.summary().get("points", []), recorded=False).rows()
