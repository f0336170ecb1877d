"""A job is a folder. This says where its files are, and reads the small ones."""

from __future__ import annotations

import errno
import json
import os
import shlex
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qtui.base.errors import InputError, QtuiError
from qtui.base.file_format import FORMAT, check_format
from qtui.base.files import Json, append_text, read_json, strict_json, whole_lines, write_text
from qtui.base.summary_types import AnySummary
from qtui.store.old_summaries import upgraded

LIVE_STATES = ("starting", "running", "paused")


@dataclass(frozen=True)
class RunFolder:
    """The folder of a run, or of any other job: the summary's `kind` says which."""

    path: Path

    @classmethod
    def open(cls, path: str | Path) -> RunFolder:
        folder = cls(Path(path).resolve())
        if not (folder.path / "summary.json").is_file() and not folder.problem_file.is_file():
            cause = "is not a run folder" if folder.path.exists() else "does not exist"
            raise InputError(f"'{path}' {cause}. `qtui status` lists your runs.")
        check_format(folder.summary(), f"'{path}'")
        return folder

    def __str__(self) -> str:
        """The path as a user would type it from here."""
        try:
            return str(self.path.relative_to(Path.cwd()))
        except (ValueError, OSError):
            return str(self.path)

    @property
    def quoted(self) -> str:
        """The path quoted for a shell, for a command that the user can paste."""
        return shlex.quote(str(self))

    @property
    def problem_file(self) -> Path:
        return self.path / "problem.toml"

    @property
    def trace_file(self) -> Path:
        return self.path / "trace.csv"

    @property
    def checkpoints(self) -> Path:
        return self.path / "checkpoints"

    @property
    def snapshots(self) -> Path:
        return self.path / "snapshots"

    @property
    def commands(self) -> Path:
        return self.path / "commands"

    @property
    def inputs(self) -> Path:
        return self.path / "inputs"

    @property
    def writable(self) -> bool:
        return os.access(self.path, os.W_OK)

    def summary(self) -> AnySummary:
        """The summary, with today's keys. `Liveness` says whether a live state is still true."""
        return upgraded(self.summary_as_written())

    def summary_as_written(self) -> Json:
        summary = read_json(self.path / "summary.json") or {}
        if "state" not in summary:
            summary = {
                "format": summary.get("format", FORMAT),
                "state": "lost",
                "reason": "no-summary",
            }
        if "kind" not in summary:
            question = read_json(self.path / "question.json") or {}
            is_sweep = (self.path / "sweep.json").exists()
            summary["kind"] = question.get("kind", "sweep" if is_sweep else "run")
        return {"format": FORMAT, "kind": summary["kind"], "name": self.path.name, **summary}

    def write_summary(self, summary: Json) -> None:
        write_text(self.path / "summary.json", strict_json(summary, indent=2) + "\n")

    def log(self, event: str, **details: Any) -> None:
        path = self.path / "events.jsonl"
        line = strict_json(
            {"time": time.strftime("%Y-%m-%dT%H:%M:%S%z"), "event": event, **details}
        )
        append_text(path, line + "\n")

    def events(self) -> list[Json]:
        found = []
        for line in whole_lines(self.path / "events.jsonl"):
            try:
                found.append(json.loads(line))
            except ValueError:
                continue
        return found

    def tidy(self) -> None:
        """Clear away what a killed worker left half written."""
        for partial in self.path.rglob(".*.partial"):
            if partial.parent != self.commands:  # Those belong to viewers.
                partial.unlink(missing_ok=True)
        events = self.path / "events.jsonl"
        if events.exists() and not events.read_bytes().endswith(b"\n"):
            write_text(events, "".join(line + "\n" for line in whole_lines(events)))


def write_failure(folder: RunFolder, error: OSError) -> QtuiError:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    cure = "The disk or your quota is full. Free some space" if full else "Fix that"
    failure = QtuiError(
        f"Cannot write to '{folder}': {error.strerror or error}. {cure}, then continue with "
        f"`qtui resume {folder.quoted}`. What was saved before, the last checkpoint included, "
        "is whole."
    )
    failure.reason = "disk-full" if full else "write-failed"
    return failure
