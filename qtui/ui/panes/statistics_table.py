"""The statistics pane. It is laid out by hand: a Rich table of 400 rows is too slow to redraw."""

from dataclasses import dataclass

from rich.cells import cell_len, set_cell_size
from rich.segment import Segment
from rich.style import Style
from rich.text import Text

from qtui.base.files import Json
from qtui.base.text import printable
from qtui.report import tables, wording
from qtui.report.charts.drawing import Drawing, Viewport

_COLUMNS = {
    "mean": "mean",
    "std": "std",
    "skewness": "skew",
    "kurtosis": "kurt",
    "distance": "dist",
}
_FIRST_TO_GO = ("kurtosis", "skewness", "distance", "std")
_VERDICT = 8


@dataclass(frozen=True)
class StatisticsTable:
    """Each observable's row has the reference's under it, if there is room; the selected always."""

    observables: Json
    selected: str
    title = "Statistics"

    def draw(self, view: Viewport) -> Drawing:
        roomy = view.width >= 76
        widths = (
            dict.fromkeys(_COLUMNS, 11)
            if roomy
            else dict(zip(_COLUMNS, (8, 6, 6, 5, 6), strict=True))
        )
        longest = max(map(cell_len, self.observables), default=0)
        for key in _FIRST_TO_GO:
            if min(longest, 12) + sum(widths.values()) + _VERDICT > view.width:
                del widths[key]
        name_width = max(
            2, min(max(longest, 5 * roomy), view.width - sum(widths.values()) - _VERDICT)
        )
        spare = min(2, (view.width - name_width - sum(widths.values()) - _VERDICT) // len(widths))
        widths = {key: width + max(0, spare) for key, width in widths.items()}
        paired = 2 * len(self.observables) < view.height or (roomy and view.height > 20)
        dim = view.theme.style("chaos")

        def cells(values: Json, star: bool = False) -> str:
            return "".join(
                (
                    _fitted(values[key], width - 1 - (key == "mean"), key) if key in values else ""
                ).rjust(width - (key == "mean"))
                + (key == "mean") * ("*" if star else " ")
                for key, width in widths.items()
            )

        heading = "".join(
            (key if roomy else _COLUMNS[key]).rjust(width - (key == "mean")) + " " * (key == "mean")
            for key, width in widths.items()
        )
        rows, focus = [[Segment(" " * name_width + heading + " verdict", Style(bold=True))]], None
        for name, own in self.observables.items():
            chosen = name == self.selected
            focus = len(rows) if chosen else focus
            rows.append(
                [
                    Segment(
                        set_cell_size(printable(name), name_width),
                        Style(bold=chosen, reverse=chosen),
                    ),
                    Segment(
                        cells(
                            {**own, "mean": wording.cleaned(own["mean"], own["std"])},
                            own["prescribed"],
                        )
                    ),
                    Segment(
                        f" {printable(own['verdict'])}",
                        Style.parse(tables.VERDICT_STYLES.get(own["verdict"], "none")),
                    ),
                ]
            )
            if paired or chosen:
                rows.append(
                    [
                        Segment(
                            " " * name_width
                            + cells(own["reference"]).rstrip().ljust(sum(widths.values()))
                            + " chaos",
                            dim,
                        )
                    ]
                )
        caption = "* prescribed" * any(own["prescribed"] for own in self.observables.values())
        if roomy:
            caption = f"{tables.tally(self.observables.values())}   {caption}".strip()
        return Drawing(rows, Text(caption, dim), fixed=1, focus=focus)


def _fitted(value: float | None, width: int, key: str) -> str:
    """Pure numbers of order one get fixed decimals, so that they line up."""
    if value is not None and key not in ("mean", "std"):
        fixed = f"{value:z.{3 if key == 'distance' or width > 8 else 2}f}"
        if len(fixed) <= width:
            return fixed
    return wording.fitted(value, width, 5 if key == "mean" else 4)
