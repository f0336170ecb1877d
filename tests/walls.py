"""Problems between walls, which several tests share."""

import numpy as np

from tests.driving import problem_of

CONVECTION = """
[space]
x = { length = "L", modes = 16 }
z = { from = 0, to = 1, modes = 24 }
[walls]
z = ["psi = 0", "dz(psi) = 0"]
"z = 0" = ["T = hot"]
"z = 1" = ["T = 0"]
[equations]
"dt(laplace(psi)/Pr)" = "-(u*dx(omega) + w*dz(omega))/Pr + laplace(omega) + Ra*dx(T)"
T = "-u*dx(T) - w*dz(T) + laplace(T)"
[definitions]
omega = "laplace(psi)"
u = "-dz(psi)"
w = "dx(psi)"
[parameters]
Ra = 1e4
Pr = 1
L = 2
hot = 1
[initial]
T = "1 - z + 0.1*sin(pi*z)*cos(2*pi*x/L)"
[observables]
nusselt = "1 + mean(w*T)"
"""

POISEUILLE = """
[space]
y = { from = -1, to = 1, modes = 64 }
x = { length = "2*pi/alpha", modes = 1 }
[walls]
y = ["psi = 0", "dy(psi) = 0"]
[equations]
q = "-(1 - y^2 + dy(psi))*dx(q) + dx(psi)*(dy(q) - 2) + laplace(q)/Re"
[definitions]
q = "laplace(psi)"
[parameters]
Re = 10000
alpha = 1
"""

COUETTE = """
norm = "mean(u^2 + v^2 + w^2)"
[space]
z = { length = "2*pi/1.178", modes = 1 }
y = { from = -1, to = 1, modes = 24 }
[walls]
y = ["psi = 0", "dy(psi) = 0", "u = y"]
[equations]
u = "-v*dy(u) - w*dz(u) + laplace(u)/Re"
"dt(laplace(psi))" = "-v*dy(laplace(psi)) - w*dz(laplace(psi)) + laplace(laplace(psi))/Re"
[definitions]
v = "dz(psi)"
w = "-dy(psi)"
[parameters]
Re = 1000
"""

# Robin and Neumann walls, a third order, profiles, products under derivatives, and no polynomial.
TANGLED = """
norm = "mean((1 + r)*a^2 + dr(b)^2 + b^2)"
[space]
r = { from = 1, to = "R", modes = 8 }
x = { from = -1, to = 4, modes = 3, periodic = true }
[walls]
r = ["b = 0.3"]
"r = 1" = ["dr(a) = h*(a - 2)", "dr(b) = 0"]
"r = R" = ["dr(a) = 0.5"]
[equations]
"dt(r*a - dx(a, 2))" = "dr(r*dr(a))/r - dr(tanh(a)*dx(b^2)) + cos(2*pi*x/5)*b - mean(a*b)*a"
b = "dr(b, 3) - b + exp(-a^2)*laplace(a*b)/50 + sin(2*r) - mean(a^2, x)"
[parameters]
h = 2
R = 3
[observables]
flux = "mean(dr(a))"
cubic = "r*a^2*dr(b)"
"""


def convection(x=16, z=24, **changes):
    return problem_of(CONVECTION).with_changes({"space.x.modes": x, "space.z.modes": z} | changes)


def line(equations, walls, modes=16, more=""):
    """A problem between walls at 0 and 1, from the lines of its tables."""
    space = f"[space]\nx = {{ from = 0, to = 1, modes = {modes} }}"
    return problem_of(f"{space}\n[walls]\n{walls}\n[equations]\n{equations}\n{more}")


def jacobian(dynamics, state=None):
    size = dynamics.dimension
    state = np.zeros(size) if state is None else state
    return dynamics.jvp(np.repeat(state[:, None], size, axis=1), np.eye(size))


def steady(dynamics, state=None):
    """Solve g = 0 by plain Newton steps, independently of qtui's solvers."""
    state = np.zeros(dynamics.dimension) if state is None else state
    for _ in range(8):
        rate = dynamics.rhs(state[:, None])[:, 0]
        state = state - np.linalg.solve(jacobian(dynamics, state), rate)
    return state
