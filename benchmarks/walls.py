"""Fields between walls: their references, their speed, and the share of modes that a loop needs.

Name the parts to run; all take about ten minutes.
"""

import sys
import time
from pathlib import Path

from measuring import command, heading, row, settings  # isort: skip (it limits threads first)
import numpy as np

from qtui.analysis.fields.reference import simulated_fields
from qtui.problems.loading import load_problem
from qtui.systems.codegen import LANES

CHANNEL, FLAME = str(Path(__file__).with_name("forced_channel.toml")), "kuramoto-sivashinsky-walls"


def loops():
    """Whole runs with no settings. With an empty QTUI_CACHE they include the reference."""
    heading("problem", "observable", "chaos", "distance", "verdict", "iterations", "s", "MB")
    for problem in (FLAME, CHANNEL):
        result = command("run", problem)
        for name, found in result.observables.items():
            judged = (found["reference"]["mean"], found["distance"], found["verdict"])
            row(
                Path(problem).stem,
                name,
                *judged,
                result.iteration,
                result.seconds,
                result.megabytes,
            )


def shares():
    heading(
        "keep", "dissipation", "its spread", "the energy's spread", "largest distance", "verdict"
    )
    for keep in (0.01, 0.05, 0.2, 0.4, 1):
        result = command("run", CHANNEL, *settings(keep=keep, max_iterations=600))
        energy, dissipation = (result.observables[name] for name in ("energy", "dissipation"))
        error = dissipation["mean"] / dissipation["reference"]["mean"] - 1
        spreads = [found["std"] / found["reference"]["std"] for found in (dissipation, energy)]
        distance = max(found["distance"] for found in result.observables.values())
        row(keep, f"{error:+.1%}", *spreads, distance, result.verdict)


def simulation():
    """The channel at the reference's step, for two units of time, beside a step 8 times shorter."""
    dynamics = load_problem(CHANNEL).dynamics()
    reference = simulated_fields(dynamics)
    states, steps = reference.scattered(LANES).astype(float), round(2 / reference.step)
    exact = dynamics.integrator(2 / (8 * steps)).advance(states, 8 * steps)
    integrator, began = dynamics.integrator(2 / steps), time.process_time()
    ends = integrator.advance(states, steps)
    milliseconds = 1e3 * (time.process_time() - began) / (2 * states.shape[1])
    heading("step", "relative error", "CPU ms for a unit of time of one run")
    row(2 / steps, float(np.linalg.norm(ends - exact) / np.linalg.norm(exact)), milliseconds)


if __name__ == "__main__":
    for part in (loops, shares, simulation):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            part()
