"""Whole bifurcation diagrams, with warm caches. It takes about two minutes.

python benchmarks/branches.py
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import CHECKOUT, QTUI, command, heading, row

# isort: split
from qtui.problems.presets import preset_path

sys.path.insert(0, str(CHECKOUT))
from tests.analysis.branches.systems import HODGKIN_HUXLEY

# Farazmand's E1 follows from the velocity (cos y, cos x).
KOLMOGOROV = preset_path("kolmogorov").read_text() + '[initial]\nomega = "sin(y) - sin(x)"\n'


def measure(name, *arguments):
    found = command("branch", *arguments)
    row(name, len(found.branches), len(found.bifurcations), found.seconds, found.cpu)


with tempfile.TemporaryDirectory() as scratch:
    (neuron := Path(scratch, "neuron.toml")).write_text(HODGKIN_HUXLEY)
    (flow := Path(scratch, "flow.toml")).write_text(KOLMOGOROV)
    command("branch", neuron, "--over", "I=0:200")
    heading("Diagram", "Branches", "Bifurcations", "Seconds", "CPU seconds")
    for depth in (1, 2):
        measure(f"Hodgkin-Huxley, depth {depth}", neuron, "--over", "I=0:200", "--depth", depth)
    search = [*QTUI, "equilibria", flow, "--nearest", "--out", Path(scratch, "steady")]
    subprocess.run(search, capture_output=True, check=True)
    (first,) = Path(scratch, "steady").glob("equilibrium-*")
    measure("Kolmogorov flow's E1", first, "--over", "Re=40:20", "--depth", 0)
