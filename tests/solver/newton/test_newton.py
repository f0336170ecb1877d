"""The flame's values at L = 22 are those of Cvitanović, Davidchack and Siminos (2010)."""

import pytest

from qtui.solver.newton.linear_solvers import Direct, Gmres
from tests.fields import typed

FLAME = "-u*dx(u) - dx(u, 2) - dx(u, 4)"
SOLVERS = pytest.mark.parametrize("solver", [Direct(), Gmres()], ids=["LU", "GMRES"])


def flame(modes=16):
    return typed(FLAME, f"x = {{ length = 22, modes = {modes} }}").dynamics()
