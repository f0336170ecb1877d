"""What a newcomer reads on a terminal of 80 by 24."""

import re
from dataclasses import replace

import pytest

from qtui.problems.presets import preset_groups, preset_names
from qtui.report.charts.theme import Theme
from qtui.store.kinds import KINDS
from qtui.ui import starting
from qtui.ui.feed import Frame, Opening
from qtui.ui.job_menu import OFFERS
from qtui.ui.link.background import InputDecoder
from tests.ui.test_screens import judged
from tests.ui.viewing import FakeFeed, feed_of, watching

SMALL = (80, 24)


def pane(viewer, key):
    region = viewer.app.screen.panes[key].region
    rows = viewer.text.split("\n")[region.y : region.bottom]
    return [row[region.x : region.right] for row in rows]


async def test_the_first_page_has_the_four_panes_with_names_ticks_and_every_average(folder):
    async with watching(feed_of(folder), SMALL) as viewer:
        await viewer.shows("Residual", "Period averages", "PDF of z", "Spectrum of z")
        assert "sigma 10  rho 28  beta 2.667" in viewer.text.split("\n")[0]
        names = {
            "1": ("R", "iteration"),
            "3": "zx",
            "4": ("density", "z"),
            "5": ("power", "frequency"),
        }
        for key, axes in names.items():
            _, *rows = pane(viewer, key)
            assert set(axes) <= set(re.findall(r"\w+", " ".join(rows)))
            assert sum("┤" in row for row in rows) >= 2
            below = next(row for row in rows if not re.search("[│┤]", row[1:-1]))
            assert len(re.findall(r"-?\d[\d.e-]*", below)) >= 2
        rows = {row[1:].split()[0]: row[1:].split() for row in pane(viewer, "2")[2:8]}
        for name, observable in folder.summary()["observables"].items():
            loop, chaos, reach = (float(cell.strip("*±")) for cell in rows[name][1:4])
            assert reach == pytest.approx(
                observable["threshold"] * observable["reference"]["std"], 0.05
            )
            assert loop == pytest.approx(observable["mean"], abs=reach / 10)
            assert chaos == pytest.approx(observable["reference"]["mean"], abs=reach / 10)
        await viewer.press("question_mark", then=["Help"])
        assert viewer.text.split("\n")[1].strip("│ ").startswith("space, n")
        assert "ctrl+z" in viewer.text


async def test_the_form_has_parameters_first_then_groups_and_what_auto_became(folder):
    async with watching(feed_of(folder), SMALL) as viewer:
        await viewer.press("e", then=["sigma = 10"])
        rows = [row.strip("│▁▂▃▄▅▆▇ ").split() for row in viewer.text.split("\n")[1:]]
        assert [row[0] for row in rows[:6]] == [
            "Parameters",
            "sigma",
            "rho",
            "beta",
            "The",
            "period",
        ]
        assert rows[6] == ["max_frequency", "auto", "=", f"{folder.summary()['modes'] / 50:g}"]
        assert "When to stop" in viewer.text
        strips = viewer.app.screen._compositor.render_strips()
        reversed_ = [s.text for strip in strips[:18] for s in strip if s.style and s.style.reverse]
        assert [text.split() for text in reversed_ if re.search(r"\w", text)] == [["sigma", "10"]]


async def test_enter_runs_a_close_result_further_and_takes_a_match_on_to_orbits(
    folder, monkeypatch
):
    started = []
    monkeypatch.setattr(starting, "start_job", lambda *job: started.append(job) or Opening(folder))
    feed = judged(folder, "close", reason="settled")
    async with watching(feed, SMALL) as viewer:
        await viewer.shows("close to chaos, but not yet a match in z", "enter  Run it further")
        await viewer.press("enter", then=["Did set."])
        assert feed.sent == [("set", {"settings.settle": "0", "settings.max_iterations": "10000"})]
        feed.frame = judged(folder, "matches", period=500.0).frame
        await viewer.shows("matches chaos in every observable", "enter  Find exact orbits")
        await viewer.press("enter", then=["q back"])
    ((kind, problem, question, *_),) = started
    assert (kind, problem.parameters["rho"], question) == ("orbits", 28, {"max_period": 3.0})


async def test_a_new_run_shows_its_equations_and_steps_and_then_keeps_the_pace(folder, tmp_path):
    new = replace(folder, path=tmp_path)
    new.problem_file.write_text(folder.problem_file.read_text())
    summary = {"name": "lorenz", "state": "starting", "activity": "finding the attractor"}
    feed = FakeFeed(new, Frame(summary))
    async with watching(Opening(new, fresh=True, feed=feed), SMALL, pace="medium") as viewer:
        await viewer.shows("dx/dt = sigma*(y - x)", "0:00  finding the attractor")
        assert feed.pace == "medium"
        feed.frame = Frame(summary | {"activity": "simulating the reference, 40%"})
        await viewer.shows("done  finding the attractor", "████████············ 40%")
        feed.frame = feed_of(folder).frame
        await viewer.shows("+ faster", "Residual")
        await viewer.press("plus", then=["- slower"])
        assert feed.pace == "full"
        await viewer.press("minus", "minus", then=["The pace is slow."])
        assert feed.pace == "slow"
    assert feed.pace == "full"


async def test_between_attempts_the_step_is_named_and_the_clock_moves(folder):
    feed = feed_of(folder, activity="preparing attempt 2", solve_seconds=61.0)
    async with watching(feed, SMALL) as viewer:
        await viewer.shows("preparing attempt 2")
        await viewer.shows("1:03")


async def test_a_replay_shows_one_state(folder):
    async with watching(Opening(folder), SMALL) as viewer:
        await viewer.shows("FINISHED")
        await viewer.press("[", then=["REPLAY   iteration 100", "SO FAR", "esc the present"])
        assert not re.search("FINISHED|enter|The loop", viewer.text)
        await viewer.press("escape", then=["FINISHED   iteration 120"])
        assert not re.search("REPLAY|SO FAR", viewer.text)


def test_presets_are_grouped_by_what_they_show():
    groups = {name: heading for heading, names in preset_groups().items() for name in names}
    assert sorted(groups) == sorted(preset_names()) and next(iter(groups)) == "lorenz"
    unlike = ("lorenz", "duffing", "lorenz96", "kolmogorov", "convection", "lorenz-orbit")
    assert len({groups[name] for name in unlike}) == len(unlike)
    assert (groups["pendulum"], groups["van-der-pol"]) == (
        "Forced oscillators",
        "Exact periodic orbits",
    )


@pytest.mark.slow
async def test_the_home_screen_starts_every_kind_of_job(folder, monkeypatch):
    assert {offer.kind for offer in OFFERS.values()} >= {k for k in KINDS if KINDS[k].work}
    started = []
    monkeypatch.setattr(starting, "start_job", lambda *job: started.append(job) or Opening(folder))
    async with watching(None, SMALL) as viewer:
        await viewer.shows("Strange attractors", "dx/dt")
        await viewer.press("n", "w", then=["rho=25.2,28,30.8"])
        await viewer.press(*"roh=1", "enter", then=["Did you mean"])
        await viewer.press("ctrl+u", *"rho=30,35", "down", "2", "enter", then=["q back"])
    ((kind, _, question),) = started
    assert (kind, question["over"], question["members"]) == ("sweep", {"rho": ["30", "35"]}, 2)


@pytest.mark.parametrize(
    ("answer", "background"),
    [(b"\x1b]11;rgb:ffff/fefe/f0f0\x1b\\", "light"), (b"\x1b]11;rgb:1e/1e/2e\x07", "dark")],
)
def test_the_terminals_background_is_read_and_never_taken_for_keys(answer, background):
    for cut in range(2, len(answer) + 1):
        found = []
        decoder = InputDecoder(found.append)
        keys = decoder.decode(b"e\xff" + answer[:cut]) + decoder.decode(answer[cut:] + b"\x1b")
        assert (keys, found) == ("e\x1b", [background])


def test_chaos_is_a_quiet_grey_on_any_background():
    def brightness(background):
        return sum(Theme(background=background).style("shade").color.get_truecolor()) / 765

    assert 0.15 < brightness("dark") < 0.3 and 0.7 < brightness("light") < 0.85
    unknown = Theme(background="")
    assert not unknown.shades and unknown.swatch("chaos", "shading").plain == "░░"


@pytest.mark.parametrize("kind", KINDS)
def test_every_help_begins_with_its_keys(kind):
    keys = KINDS[kind].load("screen").HELP_TEXT.split("\n\n")[0].split("\n")
    assert all("  " in line for line in keys)
    assert {"x", "w", "q"} <= {key for line in keys for key in line.split("  ")[0].split(", ")}
