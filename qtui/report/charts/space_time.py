"""A picture of many variables against time."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np
from rich.segment import Segment
from rich.text import Text

from qtui.base.arrays import Array
from qtui.base.text import number, printable
from qtui.report.charts.drawing import Drawing, Viewport


@dataclass(frozen=True)
class SpaceTime:
    """Variables across and time upwards. Of too many variables, those around `centre` are shown."""

    title: str
    names: list[str]
    values: Array  # (variables, instants)
    scaled: Array  # the same, in the reference's standard deviations from its mean
    span: float
    centre: int = 0

    def draw(self, view: Viewport) -> Drawing:
        height, width, theme = view.height - 1, view.width - 6, view.theme
        if height < 2 or width < 4:
            return Drawing([])
        count, instants = min(len(self.names), round(1.4 * width)), self.values.shape[1]
        first = max(0, min(self.centre - count // 2, len(self.names) - count))
        across = first + np.arange(width) * count // width
        shown = min(instants, 6 * height)  # Steps much longer than this would alias.
        up = np.arange(2 * height)[::-1] * shown // (2 * height)
        levels = np.digitize(
            np.nan_to_num(self.scaled[np.ix_(across, up)]), [-1.5, -0.8, -0.25, 0.25, 0.8, 1.5]
        ).T.tolist()
        style, rows = theme.style("axis"), []
        for k in range(height):
            cells = [
                theme.heat(*pair) for pair in zip(levels[2 * k], levels[2 * k + 1], strict=True)
            ]
            label = (
                number(self.span * up[2 * k + 1] / instants, 2) if (height - 1 - k) % 4 == 0 else ""
            )
            rows.append(
                [
                    Segment(label[:5].rjust(5) + "│", style),
                    *(Segment(c * len(list(run)), own) for (c, own), run in groupby(cells)),
                ]
            )
        if np.isfinite(self.scaled).all():
            caption = Text.assemble(
                "low ", *(Text(*theme.heat(k, k)) for k in range(7)), " high, time up"
            )
        else:
            caption = Text("some values are NaN", "bold red")
        if view.cursor:
            column, row = (
                round(view.cursor[0] * (width - 1)),
                round((1 - view.cursor[1]) * (height - 1)),
            )
            left, _, right = Segment.divide(rows[row], [6 + column, 7 + column, view.width])
            rows[row] = [*left, Segment("X", theme.style("cursor")), *right]
            i, k = across[column], up[2 * row]
            caption = Text(
                f"t {number(self.span * k / instants)}  {printable(self.names[i])} "
                f"{number(self.values[i, k])}",
                "bold",
            )
        below = [(6 + k, printable(self.names[across[k]])) for k in (0, width - 1, width // 2)]
        return Drawing([*rows, [Segment(ruler(below, view.width), style)]], caption)


def ruler(labels: list[tuple[int, str]], width: int) -> str:
    """Labels centred on their columns, but for those that would touch an earlier one."""
    line = " " * width
    for column, label in labels:
        start = max(0, min(column - len(label) // 2, width - len(label)))
        if not line[max(0, start - 1) : start + len(label) + 1].strip():
            line = line[:start] + label + line[start + len(label) :]
    return line
