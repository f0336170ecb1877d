"""`qtui export`: a job as a file in the format that its extension names."""

from importlib.util import find_spec
from pathlib import Path

from qtui.base.errors import InputError, missing_extra
from qtui.base.files import replacing
from qtui.jobs.control import checkpoint_if_live
from qtui.store.folder import RunFolder
from qtui.store.kinds import kind_of

DATA = (".csv", ".npz", ".mat", ".nc")
FIGURES = (".png", ".pdf", ".svg")


def export(folder: RunFolder, path: Path, observable: str | None = None) -> None:
    """Write the file. A live run is first asked for a checkpoint, so that the data are current."""
    suffix, kind = path.suffix.lower(), kind_of(folder.summary())
    if suffix not in DATA + FIGURES:
        raise InputError(
            f"Cannot export to '{path.name}'. End the name in one of {' '.join(DATA + FIGURES)}."
        )
    if suffix in FIGURES and not find_spec("matplotlib"):
        raise missing_extra("figures", "Drawing figures")
    target = path.resolve()
    if target.is_relative_to(folder.path) and (
        target.parent != folder.path or target.name in ("trace.csv", "results.csv")
    ):
        raise InputError(f"'{path}' would stand among the run's own files. Choose another name.")
    if suffix == ".nc" and not kind.has_states:
        raise InputError("NetCDF is for one run or solution. Export this as .csv, .npz or .mat.")
    if suffix in DATA:
        checkpoint_if_live(folder)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as file:
            if suffix in FIGURES:
                from qtui.export.figures import save_page

                save_page(folder, file, suffix[1:], observable)
            else:
                kind.load("data")(folder, file, suffix)
    except OSError as error:
        raise InputError(
            f"Cannot write '{path}': {error.strerror}. Choose another place."
        ) from None
