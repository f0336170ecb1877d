from dataclasses import replace
from pathlib import Path

import numpy as np

from qtui.analysis.solutions.solution import Solution
from qtui.search.summary import first_summary
from qtui.store.folder import RunFolder
from qtui.store.problem_file import store_problem
from qtui.store.solutions import store_solution
from qtui.ui import starting
from qtui.ui.feed import Opening
from tests.fields import kolmogorov
from tests.ui.viewing import feed_of, watching

PROBLEM = kolmogorov(4)


def solution(energy, instants=1, **keys):
    return Solution(
        states=np.random.default_rng(0).standard_normal((81, instants)),
        eigenvalues=np.array([0.5 + 1j, 0.5 - 1j, -1]),
        unstable=2,
        means={"omega": 0.0, "energy": energy, "dissipation": 0.1 * energy},
        **keys,
    )


def entry(folder, name, made):
    store_solution(folder, name, PROBLEM, made)
    return made.entry() | {"folder": name}


def empty_list():
    folder = RunFolder(Path.cwd())
    store_problem(folder, PROBLEM)
    names = {"observables": ["omega", "energy", "dissipation"], "equilibria": []}
    folder.write_summary(first_summary(PROBLEM, "equilibria") | names)
    return folder


async def test_the_list_grows_and_its_chosen_solution_starts_other_jobs(monkeypatch):
    folder, started = empty_list(), []
    feed = feed_of(folder)

    def start_job(kind, subject, question, changes, code):
        started.append((kind, subject, changes))
        return Opening(RunFolder(folder.path / "wave-2"))

    monkeypatch.setattr(starting, "start_job", start_job)
    async with watching(feed, (140, 40)) as viewer:
        await viewer.shows("0 found", "None yet.")
        entries = [
            entry(folder, "equilibrium-1", solution(0.7, speed={"x": 0.0})),
            entry(folder, "wave-2", solution(0.6, speed={"x": 0.0198})),
        ]
        feed.frame = replace(feed.frame, summary=feed.frame.summary | {"equilibria": entries})
        await viewer.shows("2 found", "in energy and dissipation", "omega(x, y)", "2 unstable")
        await viewer.press("down", "p", then=["speed 0.0198", "in dissipation and energy"])
        await viewer.press("s", then=["q back"])
        await viewer.press("q", then=["2 found"])
        await viewer.press("r", then=["q back"])
    assert started[0][:2] == ("sensitivity", RunFolder(folder.path / "wave-2"))
    assert started[1][0] == "run" and started[1][2]["start"] == "wave-2"


async def test_an_orbit_of_a_flow_plays_its_film():
    folder = empty_list()
    entry(folder, "orbit", solution(0.7, 8, period=4.0, shift={"x": 0.5}))
    async with watching(Opening(RunFolder(folder.path / "orbit")), (80, 24)) as viewer:
        await viewer.shows("orbit of period 4", "Floquet exponents", "shift 0.5")
        await viewer.press("2", then=["t = 1.5"])
