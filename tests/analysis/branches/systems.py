"""Problems and a driver that the tests of branches share."""

import math

from qtui.analysis.branches.diagram import Diagram
from qtui.analysis.branches.points import Parameter
from qtui.base.numerics import numerics
from qtui.base.progress import silent
from qtui.problems.loading import load_problem
from qtui.problems.presets import preset_path
from qtui.search.branch_starts import simulated_start, steady_start
from tests.driving import problem_of

HODGKIN_HUXLEY = """
[equations]
V = "I - 120*m^3*h*(V - 50) - 36*n^4*(V + 77) - 0.3*(V + 54.4)"
m = "0.1*(V + 40)/(1 - exp(-(V + 40)/10))*(1 - m) - 4*exp(-(V + 65)/18)*m"
h = "0.07*exp(-(V + 65)/20)*(1 - h) - h/(1 + exp(-(V + 35)/10))"
n = "0.01*(V + 55)/(1 - exp(-(V + 55)/10))*(1 - n) - 0.125*exp(-(V + 65)/80)*n"
[parameters]
I = 0
[initial]
V = -65
m = 0.05
h = 0.6
n = 0.32
"""


def text_of(equations, parameters, initial=None, more=""):
    tables = {"equations": equations, "parameters": parameters, "initial": initial or {}}
    lines = [
        f"[{name}]\n" + "".join(f'"{key}" = "{value}"\n' for key, value in table.items())
        for name, table in tables.items()
    ]
    return "".join(lines) + more


def system(*tables, **more):
    return problem_of(text_of(*tables, **more))


def preset(name, changes):
    return load_problem(preset_path(name)).with_changes(changes)


def begun(problem, name, first, last, depth=2, *, start="steady"):
    """A diagram from the nearest steady state, from the simulated cycle, or from a solution."""
    plain = problem.dynamics()
    dynamics, parameter = plain.with_angles(plain.periodic), Parameter(name, *sorted((first, last)))
    diagram = Diagram(dynamics, parameter, depth, math.copysign(1, last - first))
    if start == "steady":
        start = steady_start(dynamics, name, None, silent)
    elif start == "cycle":
        start = simulated_start(problem, plain, silent, False)
    assert diagram.add_start(start)
    return diagram


def traced(*question, **options):
    with numerics():
        diagram = begun(*question, **options)
        while diagram.step():
            pass
    assert not diagram.failed
    return diagram.summary()


def values(summary):
    """The bifurcations' values, sorted, by kind."""
    found = {}
    for entry in sorted(summary["bifurcations"], key=lambda entry: entry["value"]):
        found.setdefault(entry["kind"], []).append(entry["value"])
    return found
