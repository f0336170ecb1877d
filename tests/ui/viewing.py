"""Watching the dashboard under Textual's pilot."""

from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

import qtui
from qtui.store.folder import RunFolder
from qtui.ui.app import Dashboard
from qtui.ui.feed import FolderFeed, Opening


class FakeFeed:
    code, pace = None, "full"

    def __init__(self, folder, frame):
        self.folder, self.frame, self.sent = folder, frame, []

    def read(self, replay=None):
        return self.frame

    def ask_for_pace(self, pace):
        self.pace = pace

    def send(self, action, changes=None):
        self.sent.append((action, changes) if changes else action)
        return f"Did {action}."


def solved(factory, preset, **changes):
    path = factory.mktemp("run")
    qtui.solve(preset, out=path, **changes)
    return RunFolder.open(path)


def feed_of(folder, state="running", **summary):
    frame = FolderFeed(folder).read()
    return FakeFeed(folder, replace(frame, summary=frame.summary | {"state": state, **summary}))


class Viewer:
    def __init__(self, pilot):
        self.pilot, self.app = pilot, pilot.app

    @property
    def text(self):
        return "\n".join(strip.text for strip in self.app.screen._compositor.render_strips())

    async def shows(self, *phrases):
        for _ in range(1000):
            if all(phrase in self.text for phrase in phrases):
                return
            await self.pilot.pause(0.02)
        pytest.fail(f"{phrases} not in:\n{self.text}")

    async def click(self, phrase, times=1):
        y, line = next(own for own in enumerate(self.text.split("\n")) if phrase in own[1])
        await self.pilot.click(offset=(line.index(phrase), y), times=times)

    async def press(self, *keys, then=()):
        await self.pilot.press(*keys)
        await self.shows(*then)


@asynccontextmanager
async def watching(opening, size=(120, 36), **options):
    if isinstance(opening, FakeFeed):
        opening = Opening(opening.folder, feed=opening)
    async with Dashboard(opening, refresh=20, **options).run_test(size=size) as pilot:
        viewer = Viewer(pilot)
        await viewer.shows("q ")
        yield viewer
