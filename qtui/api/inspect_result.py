"""The result of `inspect`, which is no job and has no folder."""

from typing import TYPE_CHECKING, Any

import numpy as np
from rich.console import RenderableType

from qtui.api.display import Displayed, pyplot_figure, xarray_module
from qtui.api.job_result import numbers
from qtui.base.files import Json
from qtui.report.problem_description import described
from qtui.report.tables import words

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset


class InspectResult(Displayed, dict[str, Any]):
    """A problem as qtui understands it, as the dictionary that `qtui inspect --json` prints.

    If the dynamics do not suit the method, result["message"] says why, and there is no plan.
    """

    def to_xarray(self) -> "Dataset":
        """Return the `mean` of each `variable`, and what the solver's resolvent modes offer.

        An ODE has a `singular_value` and the share of variance `captured` for each `rank`. Fields
        have the leading `gain` by `wavenumber` and `frequency`, and the share of modes `kept`.
        """
        arrays: Json = {"mean": ("variable", numbers(self["mean"]))} if "mean" in self else {}
        coordinates: Json = {"variable": self["variables"]}
        if gains := self.get("gains"):
            coordinates |= {"wavenumber": gains["wavenumbers"], "frequency": gains["frequencies"]}
            arrays["gain"] = (("wavenumber", "frequency"), numbers(gains["leading"]))
            arrays["kept"] = ("wavenumber", numbers(gains["kept"]))
        if "captured" in self:
            coordinates["rank"] = 1 + np.arange(len(self["captured"]))
            arrays["singular_value"] = ("rank", numbers(self["singular_values"]))
            arrays["captured"] = ("rank", numbers(self["captured"]))
        return xarray_module().Dataset(arrays, coordinates, {"name": self["name"]})

    def plot(self) -> "Figure":
        """Draw the gains of the solver's resolvent modes, and return the pyplot figure."""

        def draw(file: Any, form: str) -> None:
            from qtui.export.inspection_figure import save_inspection

            save_inspection(self, file, form)

        return pyplot_figure(draw)

    def _report(self, width: int) -> list[RenderableType]:
        return [described(self), words(self["message"])]
