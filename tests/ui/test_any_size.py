"""Random keys, clicks and sizes. Whatever fails in the app is raised when it closes."""

import random
import shutil
from contextlib import suppress
from pathlib import Path

import pytest
from textual import events
from textual.pilot import OutOfBounds

from qtui.store.folder import RunFolder
from qtui.ui import starting
from qtui.ui.feed import Opening
from tests.driving import ROOT
from tests.flows import as_flow
from tests.ui.viewing import feed_of, watching

KEYS = [
    *"12345678rplvVwecnfmos,.[]/?",
    *["left", "right", "up", "down", "shift+left", "shift+down", "pageup", "pagedown"],
    *["tab", "shift+tab", "space", "enter", "ctrl+p", *["escape"] * 6],
]
SEED, ROUNDS = 0, 16
SIZES = [1, 2, 3, 5, 8, 13, 24, 36, 70, 120]
MOUSE = [events.Click, events.MouseScrollUp, events.MouseScrollDown]


@pytest.mark.parametrize("kind", ["run", "flow", "sweep", "orbits", "home"])
@pytest.mark.slow
async def test_nothing_crashes(folder, kind, monkeypatch):
    shutil.copytree(folder.path, "qtui-runs/run")
    as_flow(folder, Path("qtui-runs/flow"), 2)
    stored = {"sweep": "format-1/sweep", "orbits": "format-1/orbits"}
    for name, path in stored.items():
        shutil.copytree(ROOT / "tests/data" / path, f"qtui-runs/{name}")
    for name in dir(starting):
        if name.startswith("start_"):  # No worker is wanted here.
            monkeypatch.setattr(starting, name, lambda *_: Opening(folder))
    monkeypatch.setattr("qtui.ui.feed.FolderFeed.send", lambda *_: "Done.")
    monkeypatch.setattr("qtui.ui.dialogs.export.export", lambda *_: None)
    opening = None if kind == "home" else feed_of(RunFolder.open(f"qtui-runs/{kind}"), "finished")
    draw = random.Random(f"{kind} {SEED}")
    async with watching(opening, (80, 24)) as viewer:
        pilot, app = viewer.pilot, viewer.app
        monkeypatch.setattr(app, "exit", lambda *_: None)
        if kind == "run":
            await pilot.press("3")
            await pilot.resize_terminal(2, 2)
            await pilot.press("left", "up")
        for _ in range(ROUNDS if kind in ("run", "home") else ROUNDS // 2):
            width, height = draw.choice(SIZES), draw.choice(SIZES[:-2])
            await pilot.resize_terminal(width, height)
            for key in draw.choices(KEYS, k=6):  # at once, as a slow link delivers them
                app.simulate_key(key)
            place = (draw.randrange(width), draw.randrange(height))
            await pilot.pause()
            with suppress(OutOfBounds):  # A screen that has just opened has no size yet.
                await pilot._post_mouse_events([draw.choice(MOUSE)], offset=place)
        await pilot.resize_terminal(80, 24)
        for _ in app.screen_stack:
            if app.screen.is_modal:
                await pilot.press("escape")
        await viewer.shows("? help")
