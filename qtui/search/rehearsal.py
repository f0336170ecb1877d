"""The program of the processes that compile the solver's kernels into the cache."""

import gc
import os
import sys
import threading

import numpy as np

from qtui.search.families import family_of
from qtui.solver.plan import Plan
from qtui.solver.solver import Solver
from qtui.systems import jit
from qtui.systems.fields.dynamics import FieldDynamics
from qtui.systems.fields.model import FieldModel
from qtui.systems.model import Model
from qtui.systems.typed_dynamics import TypedDynamics


def rehearse(traits: list[str]) -> None:
    """Make a tiny solver, whose arrays have the types of any other with these traits."""
    dynamics: TypedDynamics | FieldDynamics
    if "fields" in traits:
        space = {"x.length": "1", "x.modes": "2"}
        dynamics = FieldDynamics(FieldModel({"equations": {"u": "u^2 - u"}, "space": space}))
    else:
        dynamics = TypedDynamics(Model({"equations": {"x": "x*y - x", "y": "x*x - y"}}))
    size = dynamics.dimension
    plan = Plan(
        period=1.0,
        modes=8,
        mean=[0.0] * size,
        rank=size,
        variational=False,
        projected=False,
        oversampling=3,
        rate=1.0,
        avoid_equilibria="repulsion" in traits,
        memory=2,
        noise=[1.0] * size,
        speed=1.0,
        spreads=[],
        single="single" in traits,
        block=1,
    )
    with np.errstate(all="ignore"):
        family = family_of(dynamics)
        Solver(family, plan, plan.noise_loop(0), family.basis(plan))


def main(share: int, shares: int, traits: list[str]) -> None:
    """Compile one share of the kernels, from the last that a run needs to the first."""
    with jit.noting_kernels() as kernels:
        rehearse(traits)
    for function, signature in reversed(kernels[share::shares]):
        function.compile(signature)


def _end_with_parent() -> None:
    """The pipe closes however the parent ends."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    gc.disable()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])
