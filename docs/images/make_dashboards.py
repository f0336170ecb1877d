"""Makes the README's pictures of the dashboard, from real jobs on two presets.

    python docs/images/make_dashboards.py [FOLDER]

The jobs are kept in FOLDER, and those that are already there are used again.
"""

import asyncio
import subprocess
import sys
import tempfile
from contextlib import asynccontextmanager
from pathlib import Path

import numpy as np
from PIL import Image
from screenshot import screenshot

from qtui.report.charts.theme import TRUE_COLOUR, Theme
from qtui.store.folder import RunFolder
from qtui.ui.app import Dashboard, Opening

HERE = Path(__file__).parent
SIZE = (120, 36)
FILM_FRAMES = 16


def finished(out, *arguments):
    if not out.exists():
        subprocess.run([sys.executable, "-m", "qtui", *arguments, "--out", out], check=True)
    return RunFolder.open(out)


@asynccontextmanager
async def watching(folder):
    app = Dashboard(Opening(folder))
    app.chart_theme = Theme(colours=TRUE_COLOUR)
    async with app.run_test(size=SIZE) as pilot:
        while getattr(app.screen, "frame", None) is None:
            await pilot.pause(0.1)
        yield pilot


async def picture(pilot, cell, *keys):
    await pilot.press(*keys)
    await pilot.pause(0.4)
    return screenshot(pilot.app.screen._compositor.render_strips(), cell)


async def lorenz(folder):
    async with watching(folder) as pilot:
        (await picture(pilot, 12)).quantize(128).save(HERE / "dashboard.png", optimize=True)


async def bifurcations(folder):
    """The diagram, with its cursor on the orbit that is born at a Hopf point."""
    async with watching(folder) as pilot:
        shown = await picture(pilot, 12, "down", "down", *["left"] * 8)
    shown.quantize(128).save(HERE / "bifurcations.png", optimize=True)


async def kolmogorov(folder):
    """The snapshots from the noise onwards, and then the film of the finished loop."""
    async with watching(folder) as pilot:
        screen, frames = pilot.app.screen, []
        await pilot.press("f")
        for k in range(len(screen.frame.kept)):
            screen.replay = k
            screen.read_now()
            frames.append(await picture(pilot, 8))
        replayed = len(frames)
        await pilot.press("escape")
        frames += [await picture(pilot, 8, "full_stop") for _ in range(FILM_FRAMES)]
    ends = Image.fromarray(np.vstack([frames[0], frames[-1]]))
    palette = ends.quantize(128, Image.Quantize.MAXCOVERAGE)
    first, *others = (each.quantize(palette=palette, dither=Image.Dither.NONE) for each in frames)
    durations = [900] + [450] * (replayed - 1) + [170] * FILM_FRAMES
    first.save(HERE / "kolmogorov.gif", append_images=others, duration=durations, loop=0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        runs = Path(sys.argv[1] if sys.argv[1:] else scratch)
        asyncio.run(lorenz(finished(runs / "lorenz", "run", "lorenz")))
        diagram = finished(runs / "branch", "branch", "lorenz", "--over", "rho=0.5:30")
        asyncio.run(bifurcations(diagram))
        asyncio.run(kolmogorov(finished(runs / "kolmogorov", "run", "kolmogorov")))
