"""Commands to a worker, and its replies, as small files in the job's folder."""

import os
import time
import uuid
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from qtui.base.files import Json, read_json, strict_json, write_text
from qtui.store.folder import RunFolder

ACTIONS = ("pause", "continue", "step", "checkpoint", "stop", "set")
_COMMAND, _REPLY = ".command", ".reply"
_REPLY_SECONDS = 600  # after which a reply that nobody collected is cleared away


@dataclass(frozen=True)
class Command:
    folder: RunFolder
    name: str  # sorts by the time of posting
    action: str
    changes: Mapping[str, str]

    def answer(self, message: str, *, done: bool = True) -> None:
        write_text(
            self.folder.commands / (self.name + _REPLY),
            strict_json({"done": done, "message": message}),
        )
        self.withdraw()

    def withdraw(self) -> None:
        (self.folder.commands / (self.name + _COMMAND)).unlink(missing_ok=True)

    def collect_reply(self) -> Json | None:
        path = self.folder.commands / (self.name + _REPLY)
        if reply := read_json(path):
            path.unlink(missing_ok=True)
        return reply


def post(folder: RunFolder, action: str, changes: Mapping[str, str] | None = None) -> Command:
    command = Command(folder, f"{time.time_ns()}-{uuid.uuid4().hex[:6]}", action, changes or {})
    folder.commands.mkdir(exist_ok=True)
    text = strict_json({"action": action, "changes": dict(command.changes)})
    write_text(folder.commands / (command.name + _COMMAND), text)
    return command


def waiting(folder: RunFolder) -> list[Command]:
    """The commands not yet answered, oldest first."""
    try:
        names = sorted(name for name in os.listdir(folder.commands) if name.endswith(_COMMAND))
    except FileNotFoundError:
        return []
    commands = []
    for name in names:
        if (body := read_json(folder.commands / name)) is not None:
            changes = body["changes"] if isinstance(body.get("changes"), dict) else {}
            commands.append(
                Command(folder, name.removesuffix(_COMMAND), str(body.get("action")), changes)
            )
    return commands


def clear(folder: RunFolder) -> None:
    """Drop what was meant for an earlier worker."""
    for command in waiting(folder):
        command.withdraw()
    for path in folder.commands.glob("*" + _REPLY):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _REPLY_SECONDS:
                path.unlink()
