"""How often the error bars of Lyapunov exponents cover values that are known exactly.

Usage: exponents.py [SEEDS [EFFORT]]

The known values are the zeros of time, of symmetries and of conserved quantities, the eigenvalues
of equilibria and of locked phases, and the sums of a conservative system's pairs.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from measuring import heading, row

import qtui


def odes(initial, **equations):
    lines = [f'{name} = "{text}"' for name, text in equations.items()]
    starts = [f"{name} = {value}" for name, value in zip(equations, initial, strict=True)]
    return "\n".join(["[equations]", *lines, "[initial]", *starts])


def lorenz(rho):
    return f'extends = "lorenz"\n[parameters]\nrho = {rho}'


def real_parts(*coefficients):
    return dict(enumerate(np.sort(np.roots(coefficients).real)[::-1]))


def stars(speed):
    return odes([0, -0.25, speed, 0], x="u", y="v", u="-x - 2*x*y", v="-y - x^2 + y^2")


FLAME = '[space]\nx = { length = 22, modes = 16 }\n[equations]\nu = "-u*dx(u) - dx(u,2) - dx(u,4)"'
QUARTIC = odes([1, 0.3, 0, 0.8], x="u", y="v", u="-x*y^2 - 0.05*x^3", v="-y*x^2 - 0.05*y^3")
LOCKED = odes([0, 0], a="1.5 + sin(b - a)", b="0.5 + sin(a - b)")
# Each case has its text, the exact exponents by their place, and the pairs that sum to zero.
CASES = {
    "Lorenz": (lorenz(28), {1: 0}, []),
    "Lorenz, transient": (lorenz(22.5), {1: 0}, []),
    "Lorenz, at rest": (lorenz(10), real_parts(1, 41 / 3, 160 / 3, 480), []),
    "Rössler": ('extends = "rossler"', {1: 0}, []),
    "van der Pol": ('extends = "van-der-pol"', {0: 0}, []),
    "critical damping": (odes([1, 0], x="y", y="0.3 - x - 2*y - y^3"), {0: -1, 1: -1}, []),
    "locked phases": (LOCKED, {0: 0, 1: -(3**0.5)}, []),
    "free pendulum": (odes([2, 0], q="p", p="-sin(q)"), {0: 0, 1: 0}, []),
    "Lotka-Volterra": (odes([1, 1], x="x*(2 - y)", y="y*(x - 1)"), {0: 0, 1: 0}, []),
    "rigid body": (odes([1, 0.5, 0.2], a="b*c", b="-2*a*c", c="a*b"), {0: 0, 1: 0, 2: 0}, []),
    "Hénon-Heiles, chaos": (stars(0.42081), {1: 0, 2: 0}, [(0, 3)]),
    "Hénon-Heiles, torus": (stars(0.1), dict.fromkeys(range(4), 0), []),
    "quartic oscillators": (QUARTIC, {1: 0, 2: 0}, [(0, 3)]),
    "Kuramoto-Sivashinsky": (FLAME, {1: 0, 2: 0}, []),
}


def misses(path, exact, pairs, seed, effort):
    """Return how far each known value is from its estimate, in error bars."""
    found = qtui.lyapunov(path, seed=seed, effort=effort, progress=False)
    values, errors = np.array([found["exponents"], found["errors"]], float)
    singles = [(values[k] - truth) / errors[k] for k, truth in exact.items()]
    return np.abs(
        singles + [(values[i] + values[j]) / np.hypot(errors[i], errors[j]) for i, j in pairs]
    )


def main(seeds=10, effort=1.0):
    heading("system", "values", "within 1 error", "within 2", "within 3", "worst")
    every = []
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "system.toml"
        for name, (text, exact, pairs) in CASES.items():
            path.write_text(text)
            runs = [misses(path, exact, pairs, seed, float(effort)) for seed in range(int(seeds))]
            every.append(found := np.concatenate(runs))
            row(name, len(found), *(int((found <= k).sum()) for k in (1, 2, 3)), float(found.max()))
    found = np.concatenate(every)
    row("all", len(found), *(int((found <= k).sum()) for k in (1, 2, 3)), float(found.max()))


if __name__ == "__main__":
    main(*sys.argv[1:])
