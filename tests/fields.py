"""Small problems of fields, which several tests share."""

import numpy as np

from qtui.problems.loading import load_problem
from tests.driving import problem_of

FLAME = "kuramoto-sivashinsky-periodic"
SHORT_FLAME = {"L": 22, "space.x.modes": 16, "period": 300, "max_iterations": 60, "settle": 0}

GINZBURG_LANDAU = """
[space]
x = { length = 40, modes = 32 }
[equations]
u = "u + dx(u, 2) - b*dx(v, 2) - (u^2 + v^2)*(u - c*v)"
v = "v + dx(v, 2) + b*dx(u, 2) - (u^2 + v^2)*(v + c*u)"
[parameters]
b = 2
c = -1.2
[observables]
power = "mean(u^2 + v^2)"
amplitude = "sqrt(u^2 + v^2)"
"""

# No polynomial, a product inside an operator inside a product, and coefficients that vary.
TANGLED = """
[space]
x = { length = 5, modes = 4 }
z = { length = "2*pi", modes = 3 }
[equations]
a = "laplace(a) - dx(tanh(a)*dz(b^2)) + cos(z)*b - mean(a*b)*a"
b = "dx(b, 3) - b + exp(-a^2)*inverse_laplace(a*b) + sin(2*z) - mean(a^2, x)"
"""


def flame(**changes):
    return load_problem(FLAME).with_changes(SHORT_FLAME | changes)


def kolmogorov(modes, **changes):
    sizes = {"space.x.modes": modes, "space.y.modes": modes}
    return load_problem("kolmogorov").with_changes(sizes | changes)


def typed(equation, space="x = { length = 22, modes = 16 }", more=""):
    return problem_of(f'[space]\n{space}\n[equations]\nu = "{equation}"\n{more}')


def kolmogorov_start(dynamics, m):
    """The vorticity of the velocity (cos my, cos x), from which Farazmand (2016) starts."""
    grid = dynamics.space.grid(dynamics.space.shape)
    x, y = np.meshgrid(*grid, indexing="ij")
    return dynamics.space.states((m * np.sin(m * y) - np.sin(x))[None, None], grid)[:, 0]
