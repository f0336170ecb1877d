"""Finding runs again: those under ./qtui-runs, and those that were put elsewhere with --out."""

import json
from contextlib import suppress
from pathlib import Path

from qtui.base.cache import cache_folder
from qtui.base.errors import InputError
from qtui.base.files import append_text, whole_lines, write_text
from qtui.store.folder import RunFolder

RUNS = Path("qtui-runs")
_KEPT = 200  # The home screen reads each one's summary every second, so the list is bounded.


def _register() -> Path:
    return cache_folder("recent") / "runs.jsonl"


def remember(folder: RunFolder) -> None:
    with suppress(OSError):
        append_text(_register(), json.dumps([str(Path.cwd()), str(folder.path)]) + "\n")
        if len(lines := whole_lines(_register())) > 2 * _KEPT:
            write_text(_register(), "".join(line + "\n" for line in lines[-_KEPT:]))


def recent_runs() -> list[RunFolder]:
    """The jobs of this working folder or, if it has none, those started anywhere, latest first."""
    here = {path.resolve() for path in RUNS.glob("*")}
    anywhere: set[Path] = set()
    for line in whole_lines(_register()):
        with suppress(ValueError, TypeError):
            origin, path = map(Path, json.loads(line))
            (here if origin == Path.cwd() else anywhere).add(path)
    for paths in (here, anywhere):
        touched = {}
        for path in paths:
            with suppress(OSError):
                touched[path] = (path / "summary.json").stat().st_mtime
        if touched:
            return [RunFolder(path) for path in sorted(touched, key=lambda path: -touched[path])]
    return []


def latest_run() -> RunFolder:
    if runs := recent_runs():
        return RunFolder.open(runs[0].path)
    raise InputError("There are no runs yet. Start one with `qtui live`, or name a run's folder.")
