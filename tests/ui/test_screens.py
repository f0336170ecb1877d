"""The screens under Textual's pilot, on a feed that the test controls."""

import copy
import json
import shutil
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from textual.events import MouseScrollDown

from qtui.base.files import strict_json
from qtui.search.summary import Snapshot
from qtui.store.folder import RunFolder
from qtui.ui.app import Dashboard, Opening
from qtui.ui.feed import Frame
from tests.driving import ROOT
from tests.flows import as_flow
from tests.ui.viewing import FakeFeed, feed_of, solved, watching

TITLES = ["Residual", "Period averages", "State space", "PDF of z", "Spectrum of z", "Statistics"]


@pytest.mark.parametrize(
    ("size", "at_once"), [((160, 45), 6), ((120, 36), 6), ((80, 24), 5), ((50, 14), 1)]
)
@pytest.mark.slow
async def test_every_pane_is_reachable_and_comes_back_after_a_resize(folder, size, at_once):
    async with watching(feed_of(folder), size) as viewer:
        await viewer.shows("RUNNING", "Residual")
        before = viewer.text
        assert sum(title in before for title in TITLES) == at_once
        for small in ((5, 3), (200, 60), size):
            await viewer.pilot.resize_terminal(*small)
        await viewer.shows(before.partition("\n")[2])  # The first line has a clock.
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


async def test_space_continues_as_soon_as_the_pause_is_announced(folder):
    class SlowFeed(FakeFeed):
        def read(self, replay=None):
            frame = paused if self.sent else self.frame
            time.sleep(0.3)
            return frame

    paused = feed_of(folder, "paused").frame
    feed = SlowFeed(folder, feed_of(folder).frame)
    async with watching(feed) as viewer:
        await viewer.shows("RUNNING")
        await viewer.press("space", then=["Did pause."])
        assert "PAUSED" in viewer.text
        await viewer.press("space", then=["Did continue."])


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
        await viewer.press("n", then=["Not running. Space resumes."])
        await viewer.press("space", then=["Did resume."])


async def test_keys_look_around(folder):
    async with watching(Opening(folder)) as viewer:
        await viewer.shows("FINISHED", "State space")
        await viewer.press("v", "p", "l", then=["PDF of J1, log"])
        assert viewer.app.screen.panes["3"].content.y_name == "y"
        await viewer.press("slash", "y", "enter", then=["Spectrum of y"])
        await viewer.press("r", then=["Resolvent gains", "gain 1 / gain 2"])
        await viewer.press("escape", "[", then=["REPLAY", "iteration 100 "])
        await viewer.press(*"[" * 9, then=["iteration 0 ", "snapshot 1 of"])
        await viewer.press(*"]" * 8, then=["reached max_iterations"])
        await viewer.press("question_mark", then=["Go faster or slower"])
        await viewer.press("escape", "x", then=["Figures:"])
        await viewer.press(*"a.npz", "enter", then=["Wrote a.npz"])
        await viewer.press("ctrl+p", *"gains", then=["Resolvent gains"])
        await viewer.pilot.pause(0.5)
        await viewer.press("enter", then=["Ratio of the gains"])
    assert Path("a.npz").exists()


@pytest.mark.slow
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


@pytest.mark.slow
async def test_many_variables(tmp_path_factory):
    async with watching(Opening(solved(tmp_path_factory, "lorenz96", max_iterations=20))) as viewer:
        await viewer.shows("x1 to x40 against time", "PDF of energy", "│energy ")
        await viewer.press("slash", *"x7", "enter", then=["PDF of x7", "│x7 "])
        assert "x39" not in viewer.text
        await viewer.press(*["pagedown"] * 8, then=["x39"])


async def test_comparing_runs_of_other_parameters_hides_the_reference(folder, tmp_path_factory):
    other = solved(tmp_path_factory, "lorenz", period=20, max_iterations=10, rho=35)
    async with watching(Opening(folder, [other])) as viewer:
        await viewer.press("4", then=["other parameters", "(rho 35)"])
        assert "chaos" not in viewer.text


@pytest.mark.slow
async def test_a_film_plays_pauses_and_steps(folder):
    async with watching(Opening(as_flow(folder, Path("flow"), 2))) as viewer:
        await viewer.shows("z(x, y)", "PDF of z")
        await viewer.press("tab", then=["Profiles of z along x", "Wavenumber spectrum"])
        await viewer.press("tab", then=["z(x, y)"])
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
            "4 of 4 members", "mean of J1 by period", "Spread of the mean", "ensemble std"
        )
        await viewer.press("v", "m", then=["std of J2 by period"])


def with_summary(feed, **changes):
    shot = feed.frame.snapshot
    shot = Snapshot(shot.summary | changes, shot.arrays)
    feed.frame = replace(feed.frame, summary=feed.frame.summary | changes, snapshot=shot)
    return feed


def judged(folder, verdict, start="noise", **more):
    feed = feed_of(folder, "finished")
    observables = feed.frame.summary["observables"]
    observables = {name: own | {"verdict": "matches"} for name, own in observables.items()}
    observables["z"]["verdict"] = verdict
    attempts = [feed.frame.summary["attempts"][0] | {"start": start}]
    changes = {"observables": observables, "start": start, "attempts": attempts, "warnings": []}
    return with_summary(feed, **changes | more)


def header_colours(viewer):
    strips = viewer.app.screen._compositor.render_strips()[:2]
    return {own.style.color.number for strip in strips for own in strip if own.style.color}


async def test_the_header_is_green_only_for_a_match_that_was_earned(folder):
    green, feed = 2, judged(folder, "matches")
    async with watching(feed, (80, 24)) as viewer:
        await viewer.shows("MATCHES  from white noise")
        assert green in header_colours(viewer)
        long_warning = {"warnings": ["Take care. " * 20]}
        third = {"attempts": 3 * feed.frame.summary["attempts"], **long_warning}
        for other, phrase in [
            (judged(folder, "differs", **long_warning), "DIFFERS  from white noise"),
            (judged(folder, "differs", state="running"), "DIFFERS SO FAR"),
            (judged(folder, "close", state="paused", **third), "attempt 3, from white noise"),
            (
                judged(folder, "matches", "recurrence"),
                "MATCHES, INHERITED  from a stretch of simulation",
            ),
        ]:
            feed.frame = other.frame
            await viewer.shows(phrase)
            assert green not in header_colours(viewer)


async def test_one_key_says_why_and_applies_a_remedy(folder):
    feed = judged(folder, "differs")
    async with watching(feed, (80, 24)) as viewer:
        await viewer.shows("w why z differs")
        await viewer.press("w", then=["z  differs", "What next", "Run it further", "start=auto"])
        await viewer.press("down", "enter", then=["Did set."])
    assert feed.sent == [("set", {"settings.start": "auto", "settings.max_iterations": "10120"})]


async def test_the_mouse_zooms_chooses_and_scrolls(folder):
    feed = feed_of(folder)
    async with watching(feed) as viewer:
        await viewer.shows("PDF of z")
        await viewer.click("J2     -")
        await viewer.shows("PDF of J2")
        await viewer.click("Spectrum")
        await viewer.shows("esc back")
        assert "Residual" not in viewer.text
        await viewer.click("space pause")
        await viewer.shows("Did pause.")
        await viewer.pilot.resize_terminal(60, 9)
        await viewer.press("6", then=["J2"])
        before = viewer.text
        await viewer.pilot._post_mouse_events([MouseScrollDown], offset=(5, 5))
        await viewer.pilot.pause()
        assert viewer.text != before


async def test_a_folder_that_is_renamed_is_followed(folder):
    shutil.copytree(folder.path, "before")
    async with watching(Opening(RunFolder.open("before"))) as viewer:
        await viewer.shows("FINISHED")
        Path("before").rename("after")
        await viewer.shows("The folder is now after", "FINISHED", "PDF of z")
        shutil.rmtree("after")
        await viewer.shows("was deleted")
        assert "space resume" not in viewer.text


async def test_on_a_busy_link_the_header_is_kept_up_and_the_panes_wait(folder, monkeypatch):
    feed = feed_of(folder)
    async with watching(feed) as viewer:
        await viewer.shows("RUNNING", "PDF of z")
        monkeypatch.setattr(Dashboard, "link_is_free", False)
        for iteration in (777, 888):  # A reading that was asked for before is drawn in full.
            with_summary(feed, iteration=iteration)
            await viewer.shows(f"iteration {iteration}")
        feed.frame = Frame(feed.frame.summary | {"state": "paused"})
        await viewer.shows("PAUSED", "PDF of z")
        monkeypatch.setattr(Dashboard, "link_is_free", True)
        await viewer.shows("No whole snapshot")
