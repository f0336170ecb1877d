"""Driving qtui from tests."""

import json
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qtui.problems.data.data_file import read_data_file
from qtui.problems.loading import load_problem
from qtui.problems.toml_file import from_toml

QTUI = (sys.executable, "-m", "qtui")
ROOT = Path(__file__).parent.parent


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        def refuse(constant):
            raise AssertionError(f"{constant} is not strict JSON")

        return json.loads(self.out, parse_constant=refuse)


def sets(**values):
    return [part for key, value in values.items() for part in ("--set", f"{key}={value}")]


def small(**values):
    """The arguments of a run that takes a fraction of a second."""
    return [
        "--preset",
        "lorenz",
        *sets(**{"period": 20, "settle": 0, "max_iterations": 200, **values}),
    ]


def endless(**values):
    """Gradient descent does not stall, so this runs until it is stopped."""
    return small(**{"period": 100, "memory": 0, "max_iterations": 10**9, **values})


def summary(folder):
    path = Path(folder) / "summary.json"
    return json.loads(path.read_text()) if path.exists() else {"state": "starting", "iteration": 0}


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def wait_until_running(folder):
    wait_for(lambda: summary(folder)["state"] == "running" and summary(folder)["iteration"])


def problem_of(text):
    return from_toml(text, Path("model.toml")).checked()


def dynamics_of(preset, **changes):
    return load_problem(preset).with_changes(changes).dynamics()


def read_trajectory(path, variables):
    return read_data_file(path, variables).steps.trajectory


def lorenz_field(t, state):
    x, y, z = state
    return [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]


def trace(folder):
    """Without the seconds."""
    return np.delete(np.loadtxt(f"{folder}/trace.csv", delimiter=",", skiprows=1), 1, axis=1)
