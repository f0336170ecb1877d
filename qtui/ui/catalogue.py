"""What the home screen lists: presets, the problem files of this folder, and runs."""

import re
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from qtui.base.errors import QtuiError
from qtui.base.summary_types import Summary
from qtui.base.text import read_text
from qtui.problems.presets import preset_descriptions, preset_groups, preset_path
from qtui.problems.toml_file import MAX_BYTES
from qtui.report.run_list import Listed, age
from qtui.store.folder import LIVE_STATES, RunFolder
from qtui.store.liveness import Liveness
from qtui.store.recent import recent_runs
from qtui.ui.feed import file_stamp

_MOST = 200  # Of files and of runs, more would slow each refresh of the home screen.
_SIGNS = {  # These patterns tell a problem from any other file with the same extension.
    ".toml": re.compile(r"""(?m)^\s*(\[\s*["']?equations|extends\s*=)"""),
    ".py": re.compile(r"(?s)\bqtui\b.*\bSystem\s*\("),
    ".ode": re.compile(""),
}
_DESCRIPTION = re.compile(r"""(?m)^description\s*=\s*(["'])(.*)\1""")


@dataclass(frozen=True)
class Source:
    path: Path
    name: str
    description: str
    group: str = "In this folder"
    stamp: object = None  # changes when the file does

    @property
    def is_code(self) -> bool:
        return self.path.suffix.lower() == ".py"


class Catalogue:
    """The lists of the home screen. Only the files that have changed are read again."""

    def __init__(self) -> None:
        descriptions = preset_descriptions()
        self._presets = [
            Source(preset_path(name), name, descriptions[name], group)
            for group, names in preset_groups().items()
            for name in names
        ]
        self._files: dict[object, Source | None] = {}
        self._summaries: dict[RunFolder, tuple[object, Summary]] = {}
        self._watched: dict[RunFolder, Liveness] = {}
        self._order: list[RunFolder] = []

    def read(self) -> tuple[list[Source], list[Listed]]:
        return [*self._problem_files(), *self._presets], self._runs()

    def _problem_files(self) -> list[Source]:
        known, self._files = self._files, {}
        with suppress(OSError):
            paths = sorted(path for path in Path().iterdir() if path.suffix.lower() in _SIGNS)
            for path in filter(Path.is_file, paths[: 10 * _MOST]):
                stamp = file_stamp(path)
                self._files[stamp] = known[stamp] if stamp in known else _source(path, stamp)
        return [source for source in self._files.values() if source][:_MOST]

    def _runs(self) -> list[Listed]:
        """List the runs, new ones first. The others keep their places as they are written to."""
        found = dict.fromkeys(recent_runs()[:_MOST])
        earlier = [folder for folder in self._order if folder in found]
        self._order = list(dict.fromkeys([*(f for f in found if f not in earlier), *earlier]))
        runs = []
        for folder in self._order:
            with suppress(OSError):
                written = (folder.path / "summary.json").stat().st_mtime
                runs.append(Listed(folder, self._summary(folder), age(time.time() - written)))
        return runs

    def _summary(self, folder: RunFolder) -> Summary:
        stamp = file_stamp(folder.path / "summary.json")
        if folder not in self._summaries or self._summaries[folder][0] != stamp:
            self._summaries[folder] = (stamp, folder.summary())
        if (summary := self._summaries[folder][1])["state"] not in LIVE_STATES:
            self._watched.pop(folder, None)
            return summary
        if folder not in self._watched:
            self._watched[folder] = Liveness(folder)
        return self._watched[folder].summary()


def _source(path: Path, stamp: object) -> Source | None:
    try:
        text = read_text(path, MAX_BYTES)
    except QtuiError:
        return None
    if not _SIGNS[path.suffix.lower()].search(text):
        return None
    described = _DESCRIPTION.search(text)
    return Source(path, path.name, described[2] if described else "", stamp=stamp)
