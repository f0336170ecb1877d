"""The screens under Textual's pilot, on a feed that the test controls."""

import copy
import json
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import qtui
from qtui.base.files import strict_json
from qtui.search.summary import Snapshot
from qtui.store.folder import RunFolder
from qtui.ui.app import Dashboard, Opening
from qtui.ui.feed import FolderFeed, Frame
from tests.driving import ROOT
from tests.flows import as_flow


class FakeFeed:
    def __init__(self, folder, frame):
        self.folder, self.frame, self.sent = folder, frame, []

    def read(self, replay=None):
        return self.frame

    def send(self, action, changes=None):
        self.sent.append((action, changes) if changes else action)
        return f"Did {action}."


def solved(factory, preset, **changes):
    path = factory.mktemp("run")
    qtui.solve(preset, out=path, **changes)
    return RunFolder.open(path)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return solved(tmp_path_factory, "lorenz", period=50, max_iterations=120, settle=0)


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
        for _ in range(200):
            if all(phrase in self.text for phrase in phrases):
                return
            await self.pilot.pause(0.02)
        pytest.fail(f"{phrases} not in:\n{self.text}")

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


TITLES = ["Residual", "Observables", "State space", "PDF of z", "Spectrum of z", "Statistics"]


@pytest.mark.parametrize(
    ("size", "at_once"), [((160, 45), 6), ((120, 36), 6), ((80, 24), 4), ((50, 14), 1)]
)
async def test_every_pane_is_reachable_and_comes_back_after_a_resize(folder, size, at_once):
    async with watching(feed_of(folder), size) as viewer:
        await viewer.shows("RUNNING", "State space")
        before = viewer.text
        assert sum(title in before for title in TITLES) == at_once
        for small in ((5, 3), (200, 60), size):
            await viewer.pilot.resize_terminal(*small)
        await viewer.shows(before)
        for key, title in enumerate(TITLES, 1):
            await viewer.press(str(key), then=[title, "esc back"])


def spoilt(value, filler):
    if isinstance(value, dict):
        return {key: spoilt(item, filler) for key, item in value.items()}
    return filler if isinstance(value, float) else value


@pytest.mark.parametrize("filler", [0.0, 7.0, np.nan, np.inf, -1e308, 1e-320])
async def test_constant_nan_and_huge_values(folder, filler):
    feed = feed_of(folder)
    shot, trace = feed.frame.snapshot, feed.frame.trace.copy()
    trace[:, 2:] = filler
    summary = json.loads(
        strict_json(
            shot.summary
            | spoilt({key: shot.summary[key] for key in ("observables", "residual")}, filler)
        )
    )
    arrays = {name: np.full(array.shape, filler) for name, array in shot.arrays.items()}
    feed.frame = Frame(summary, Snapshot(summary, arrays), trace)
    async with watching(feed) as viewer:
        await viewer.shows(*TITLES)
        assert ("NaN" in viewer.text) or np.isfinite(filler)
        await viewer.press(*"l12345r6", then=["kurtosis"])


async def test_before_the_first_iteration_it_says_what_is_being_prepared(folder):
    summary = {
        "name": "lorenz",
        "kind": "run",
        "state": "starting",
        "activity": "compiling the solver",
    }
    feed = FakeFeed(folder, Frame(summary))
    async with watching(feed) as viewer:
        await viewer.press(*"vpl[]/4", "escape", then=["STARTING", "compiling the solver"])
        feed.frame = Frame(summary | {"state": "failed", "activity": "", "message": "It blows up."})
        await viewer.shows("FAILED", "It blows up.")


async def test_keys_steer(folder):
    feed = feed_of(folder)
    async with watching(feed) as viewer:
        await viewer.press("space", then=["Did pause."])
        feed.frame = feed_of(folder, "paused").frame
        await viewer.shows("PAUSED", "n step")
        for key, action in (("n", "step"), ("c", "checkpoint"), ("space", "continue")):
            await viewer.press(key, then=[f"Did {action}."])
        await viewer.press("e", then=["sigma = 10"])
        await viewer.press("down", *"35x", "enter", then=["operator is missing"])
        await viewer.press("backspace", "enter", then=["Did set."])
        await viewer.press("q", then=["Leave it running"])
        await viewer.pilot.press("s")
        await viewer.pilot.pause(0.2)
    assert feed.sent == [
        "pause",
        "step",
        "checkpoint",
        "continue",
        ("set", {"parameters.rho": "35"}),
        "stop",
    ]
    assert "qtui resume" in viewer.app.return_value


async def test_a_lost_run_offers_to_resume(folder):
    feed = feed_of(folder, "lost", reason="worker-died")
    async with watching(feed) as viewer:
        await viewer.shows("LOST", "space resumes")
        await viewer.press("space", then=["Did resume."])


async def test_keys_look_around(folder):
    async with watching(Opening(folder)) as viewer:
        await viewer.shows("FINISHED", "State space x-z")
        await viewer.press("v", "p", "l", then=["PDF of J1, log", "State space x-y"])
        await viewer.press("slash", "y", "enter", then=["Spectrum of y"])
        await viewer.press("r", then=["Resolvent gains", "gain 1 / gain 2"])
        await viewer.press("escape", "[", then=["REPLAY iteration 100"])
        await viewer.press(*"[" * 9, then=["REPLAY iteration 0,"])
        await viewer.press(*"]" * 8, then=["reached max_iterations"])
        await viewer.press("question_mark", then=["Wasserstein"])
        await viewer.press("escape", "x", then=["Figures:"])
        await viewer.press(*"a.npz", "enter", then=["Wrote a.npz"])
        await viewer.press("ctrl+p", *"gains", then=["Resolvent gains"])
        await viewer.pilot.pause(0.5)
        await viewer.press("enter", then=["Ratio of the gains"])
    assert Path("a.npz").exists()


async def test_a_fresh_run_opens_on_its_noise(folder):
    async with Dashboard(Opening(folder, fresh=True), refresh=2).run_test(size=(120, 36)) as pilot:
        await Viewer(pilot).shows("REPLAY iteration 0,")
        await Viewer(pilot).shows("REPLAY iteration 1,")


async def test_names_stay_text_and_ascii_is_ascii(folder):
    feed = feed_of(folder)
    summary = copy.deepcopy(feed.frame.snapshot.summary) | {"name": "[/a/b]\x1b[2Jσ"}
    summary["observables"] = {
        name.replace("J1", "x[i]"): own for name, own in summary["observables"].items()
    }
    feed.frame = replace(feed.frame, snapshot=Snapshot(summary, feed.frame.snapshot.arrays))
    async with watching(feed, ascii_only=True) as viewer:
        await viewer.press("v", then=["[/a/b]?[2Js", "PDF of x[i]"])
        for key in ("4", "question_mark", "e", "slash", "ctrl+p"):
            await viewer.press(key)
            assert viewer.text.isascii()
            await viewer.press("escape")


async def test_many_variables(tmp_path_factory):
    async with watching(Opening(solved(tmp_path_factory, "lorenz96", max_iterations=20))) as viewer:
        await viewer.shows("x1 to x40 against time", "PDF of energy", "│energy ")
        await viewer.press("slash", *"x7", "enter", then=["PDF of x7", "│x8 "])
        assert "x39" not in viewer.text
        await viewer.press(*["pagedown"] * 4, then=["x39"])


async def test_comparing_runs_of_other_parameters_hides_the_reference(folder, tmp_path_factory):
    other = solved(tmp_path_factory, "lorenz", period=20, max_iterations=10, rho=35)
    async with watching(Opening(folder, [other])) as viewer:
        await viewer.press("4", then=["other parameters", "(rho 35)"])
        assert "chaos" not in viewer.text


async def test_a_film_plays_pauses_and_steps(folder):
    async with watching(Opening(as_flow(folder, Path("flow"), 2))) as viewer:
        await viewer.shows("z(x, y)", "Profiles of z along x", "Wavenumber spectrum")
        film = viewer.app.screen._film
        await viewer.shows(f"t = {(film.frame + 3) % 32 * np.pi / 16:.2f}")
        await viewer.press("f", then=["paused"])
        frame = film.frame
        await viewer.pilot.pause(0.4)
        await viewer.press(*"..,", then=[f"paused t = {(frame + 1) % 32 * np.pi / 16:.2f}"])
        await viewer.press("r", then=["Leading gain", "Modes kept", "25% of all"])
        for size in ((2, 2), (80, 24), (40, 12)):
            await viewer.pilot.resize_terminal(*size)
            await viewer.press("left", "up", "3", "left", "up", "tab", "tab")


async def test_an_orbit_and_a_sweep(tmp_path_factory):
    async with watching(Opening(solved(tmp_path_factory, "lorenz-orbit"))) as viewer:
        await viewer.shows("1.558652210716", "Floquet", "1.0181")
    async with watching(
        Opening(RunFolder.open(ROOT / "tests/data/format-1/sweep")), (160, 45)
    ) as viewer:
        await viewer.shows(
            "4 of 4 members", "mean of J1 by period", "Ensemble spread", "ensemble std"
        )
        await viewer.press("v", "m", then=["std of J2 by period"])
