"""The data files of a resolvent analysis: a table of its gains, or arrays with its modes too."""

from typing import IO

import numpy as np

from qtui.base.files import Json, strict_json
from qtui.export.data import labelled_arrays, write_arrays, write_rows
from qtui.store.folder import RunFolder
from qtui.store.resolvent_modes import ResolventModes, required_modes

_ARRAYS = ("wavenumbers", "wavevectors", "frequencies", "gains", "forcing", "response", "base")


def write_resolvent(folder: RunFolder, file: IO[bytes], suffix: str) -> None:
    summary = folder.summary()
    modes = required_modes(folder, summary)
    if suffix == ".csv":
        write_rows(_rows(modes), file, suffix)
        return
    arrays = [
        *((name, getattr(modes, name)) for name in _ARRAYS),
        ("variables", np.array(modes.variables, object if suffix == ".mat" else str)),
        ("summary", strict_json(summary)),
        *modes.coordinates.items(),
    ]
    write_arrays(labelled_arrays(arrays, suffix), file, suffix)


def _rows(modes: ResolventModes) -> list[Json]:
    names = ["wavenumber", *(f"k_{name}" for name in modes.uniform)]
    waves = np.column_stack([modes.wavenumbers, modes.wavevectors]).tolist()
    return [
        dict(zip(names, waves[k], strict=True))
        | {"frequency": float(modes.frequencies[f]), "mode": m + 1, "gain": float(gain)}
        for (k, f, m), gain in np.ndenumerate(modes.gains)
    ]
