"""The figure of an inspected problem: the gains of the resolvent modes that its solver uses."""

from typing import IO

import numpy as np
from matplotlib.ticker import MaxNLocator

from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.export import plots


def save_inspection(found: Json, file: IO[bytes], form: str) -> None:
    """Draw what `search.inspection.inspect` has found."""
    if not found.keys() & {"gains", "captured"}:
        cause = found["message"] or "Its method uses no resolvent modes."
        raise InputError(f"'{found['name']}' has no gains to draw. {cause}")
    with plots.page(1, 2) as (figure, (left, right)):
        if gains := found.get("gains"):
            wavenumbers, leading = gains["wavenumbers"], np.array(gains["leading"], float)
            for frequency, curve in zip(gains["frequencies"][::2], leading.T[::2], strict=True):
                left.plot(wavenumbers, curve, marker="o", label=f"{frequency:.3g}")
            left.set(xlabel="wavenumber", ylabel="leading gain", yscale="log")
            left.legend(title="frequency")
            right.plot(wavenumbers, gains["kept"], marker="o")
            right.set(xlabel="wavenumber", ylabel="share of modes kept")
        else:
            ranks, peak = 1 + np.arange(len(found["captured"])), found["peak_frequency"]
            left.plot(ranks, found["singular_values"], marker="o")
            left.set(ylabel=f"gain at frequency {peak:.3g}", yscale="log")
            right.plot(ranks, found["captured"], marker="o")
            right.set(ylabel="share of the variance captured")
            for axes in (left, right):
                axes.set(xlabel="rank")
                axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        figure.suptitle(plots.text(found["name"]))
        figure.savefig(file, format=form)
