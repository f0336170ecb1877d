"""Showing a result: as text in a terminal, as HTML in a notebook, and as a pyplot figure."""

import io
import shutil
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import IO, TYPE_CHECKING

from rich.console import Console, RenderableType

from qtui.base.errors import missing_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTH = 100  # columns, which hold the widest table and fit a notebook's cell
_HTML = '<pre style="font-family:monospace;line-height:1.25;overflow-x:auto">{code}</pre>'


class Displayed:
    """A result that shows as its command's report. Rich escapes all text for HTML."""

    def _report(self, width: int) -> list[RenderableType]:
        raise NotImplementedError

    def _printed(self, width: int) -> Console:
        console = Console(
            file=io.StringIO(),
            record=True,
            width=width,
            force_jupyter=False,
            highlight=False,
            markup=False,
            emoji=False,
        )
        for part in self._report(width):
            console.print(part)
        return console

    def __repr__(self) -> str:
        text = self._printed(shutil.get_terminal_size((_WIDTH, 0)).columns).export_text()
        return "\n".join(line.rstrip() for line in text.splitlines()).strip("\n")

    def _repr_html_(self) -> str:
        return self._printed(_WIDTH).export_html(inline_styles=True, code_format=_HTML)


def optional(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module that comes with one of qtui's extras, or say how to get it."""
    try:
        return import_module(module)
    except ImportError:
        raise missing_extra(extra, purpose) from None


def xarray_module() -> ModuleType:
    return optional("xarray", "data", "to_xarray()")


def pyplot_figure(draw: Callable[[IO[bytes], str], None]) -> "Figure":
    """Run a function that saves a figure to a file in a format, and return that figure instead."""
    pyplot = optional("matplotlib.pyplot", "figures", "Drawing figures")
    from qtui.export.plots import figures_made_by

    with figures_made_by(pyplot.figure):
        draw(io.BytesIO(), "raw")  # Drawing it once fixes its layout and its style.
    return pyplot.gcf()
