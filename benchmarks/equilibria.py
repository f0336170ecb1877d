"""Steady states of Kolmogorov flow and of the flame.

    python benchmarks/equilibria.py nearest   # against L-BFGS in plain NumPy and SciPy: a minute
    python benchmarks/equilibria.py search    # whole searches on all cores: four minutes
    python benchmarks/equilibria.py memory    # from 21 to 42 modes: two minutes

E1, E4 and T1 are the names of Farazmand (2016).
"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from measuring import CHECKOUT, command, heading, row, settings

# isort: split
import numpy as np
from scipy import fft, optimize

from qtui.analysis.solutions.steady import nearest_state
from qtui.base.numerics import numerics
from qtui.problems.loading import load_problem
from qtui.solver.newton.descent import descend
from qtui.solver.newton.iteration import Newton
from qtui.solver.newton.linear_solvers import Gmres
from qtui.solver.newton.steady_state import SteadyState

RE, FORCED, MODES, REPEATS = 40.0, 4, 21, 5
PUBLISHED = {"E1": (0.76108, 0.12732), "E4": (0.57317, 0.08433), "T1": (0.69747, 0.08873)}
UNIT = (
    0.1  # of the baseline's unknowns. SciPy's first step has length 1, and must not leap too far.
)
STARTS = {"E1": 1, "E4": 2}  # m in the velocity (cos my, cos x)


class Baseline:
    """SciPy's L-BFGS on the velocity's residual in the H⁻¹ norm. It shares no code with qtui."""

    def __init__(self, m):
        self.shape = (fft.next_fast_len(3 * MODES + 1, real=True),) * 2
        self.rows = np.r_[: MODES + 1, -MODES:0]
        kx, ky = self.rows[:, None], np.arange(MODES + 1)[None]
        self.size = np.hypot(kx, ky)
        inverse = np.divide(1, self.size, np.zeros_like(self.size), where=self.size > 0)
        self.twice = np.where(ky > 0, 2.0, 1.0)
        # These take the vorticity to u, v and its own gradient.
        self.factors = np.array(
            np.broadcast_arrays(1j * ky * inverse**2, -1j * kx * inverse**2, 1j * kx, 1j * ky)
        )
        self.weights = inverse**2 / (1 + self.size**2)
        self.scale = UNIT * self.size / np.sqrt(self.twice)  # The unknowns are the velocity's.
        self.force, start = np.zeros((2, *self.size.shape), complex)
        self.force[0, FORCED] = -FORCED / 2
        start[0, m], start[1, 0], start[-1, 0] = -0.5j * m, 0.5j, -0.5j
        self.start = (start * inverse * np.sqrt(self.twice) / UNIT).ravel().view(float)

    def to_grid(self, waves):
        padded = np.zeros((*waves.shape[:-2], self.shape[0], MODES + 1), complex)
        padded[..., self.rows, :] = waves
        return fft.irfft2(padded, self.shape, norm="forward")

    def to_waves(self, values):
        return fft.rfft2(values, norm="forward")[..., self.rows, : MODES + 1]

    def vorticity(self, point):
        return point.view(complex).reshape(self.size.shape) * self.scale

    def objective(self, point):
        omega = self.vorticity(point)
        u, v, along, across = grid = self.to_grid(self.factors * omega)
        residual = self.force - self.size**2 / RE * omega - self.to_waves(u * along + v * across)
        dual = self.weights * residual
        products = self.to_waves(grid[[2, 3, 0, 1]] * self.to_grid(dual))
        gradient = -(self.size**2) / RE * dual - (self.factors.conj() * products).sum(0)
        value = (self.twice * (dual * residual.conj()).real).sum() / 2
        return value, (self.twice * self.scale * gradient).ravel().view(float)

    def means(self, point):
        return UNIT**2 * point @ point / 2, (
            self.twice * abs(self.vorticity(point)) ** 2
        ).sum() / RE

    def solve(self, iterations, callback=None):
        options = {"maxiter": iterations, "maxfun": 10**6, "ftol": 0, "gtol": 0}
        return optimize.minimize(
            self.objective, self.start, (), "L-BFGS-B", True, callback=callback, options=options
        ).x

    def iterations_needed(self):
        """Count those after which both means stay within 5e-6 of their limits."""
        history = []
        self.solve(3000, lambda point: history.append(self.means(point)))
        return int(np.flatnonzero((abs(np.array(history) - history[-1]) > 5e-6).any(1))[-1]) + 2


def kolmogorov(folder, m=0):
    """Write the preset, with the velocity (cos my, cos x) as its start if m is given."""
    path = Path(folder) / "kolmogorov.toml"
    initial = f'\n[initial]\nomega = "{m}*sin({m}*y) - sin(x)"\n' * bool(m)
    path.write_text((CHECKOUT / "presets/kolmogorov.toml").read_text() + initial)
    return path


def resolution(modes):
    return {"space.x.modes": modes, "space.y.modes": modes}


def fastest(work):
    """The least CPU time of several calls, and their result."""
    times = []
    for _ in range(REPEATS):
        began = time.process_time()
        result = work()
        times.append(time.process_time() - began)
    return min(times), result


def after_newton_steps(dynamics, count):
    """The energy and the dissipation after qtui's descent and so many of Newton's steps."""
    start = dynamics.initial_state()
    state = descend(SteadyState.near(dynamics, start), start)[0]
    problem = SteadyState.near(dynamics, state)
    unknowns = problem.pack(state)
    newton = Newton(problem.preconditioned_at(unknowns), unknowns, Gmres(), count)
    newton.run()
    return dynamics.measure(["energy", "dissipation"], newton.unknowns[: len(state), None])[:, 0]


def nearest(folder):
    heading("start", "method", "energy", "dissipation", "CPU seconds", "share of the baseline")
    for name, m in STARTS.items():
        baseline, path = Baseline(m), kolmogorov(folder, m)
        count = baseline.iterations_needed()
        plain, point = fastest(partial(baseline.solve, count))
        means = (f"{value:.5f}" for value in baseline.means(point))
        row(name, f"NumPy and SciPy, {count} iterations", *means, plain, 1.0)
        dynamics = load_problem(path).with_changes(resolution(MODES)).dynamics()
        with numerics():
            seconds, state = fastest(partial(nearest_state, dynamics))
        means = dynamics.measure(["energy", "dissipation"], state[:, None])[:, 0]
        with (
            numerics()
        ):  # As for the baseline, the steps that five digits need are known beforehand.
            counts = range(1, 9)
            steps = next(
                k for k in counts if (abs(after_newton_steps(dynamics, k) - means) < 5e-6).all()
            )
            brief, rough = fastest(partial(after_newton_steps, dynamics, steps))
        rough = (f"{value:.5f}" for value in rough)
        row(name, f"qtui, {steps} Newton step(s)", *rough, brief, brief / plain)
        row(name, "qtui, to 1e-12", *(f"{value:.5f}" for value in means), seconds, seconds / plain)
        whole = command("equilibria", path, "--nearest", *settings(**resolution(MODES)))
        means = (f"{whole.equilibria[0]['means'][key]:.5f}" for key in ("energy", "dissipation"))
        row(name, "the whole command, with its checks", *means, whole.cpu, whole.cpu / plain)


def search(folder):
    heading("problem", "solutions", "guesses", "among them", "seconds", "CPU seconds", "MB")
    flame = ["kuramoto-sivashinsky-periodic", *settings(L=22, **{"space.x.modes": 16})]
    flow = [kolmogorov(folder), *settings(max_seconds=170, **resolution(MODES))]
    for name, arguments in (("flame, L = 22", flame), ("Kolmogorov flow", flow)):
        done = command("equilibria", *arguments)
        means = [
            (each["means"]["energy"], each["means"]["dissipation"]) for each in done.equilibria
        ]
        known = [
            key
            for key, pair in PUBLISHED.items()
            if (abs(np.array(means) - pair) < 1e-5).all(1).any()
        ]
        counts = len(means), sum(done.tried.values())
        row(name, *counts, ", ".join(known), done.seconds, done.cpu, done.megabytes)


def memory(folder):
    heading("modes", "unknowns", "MB", "CPU seconds", "leading eigenvalue of E4", "finer change")
    for modes in (21, 30, 42):
        done = command(
            "equilibria", kolmogorov(folder, 2), "--nearest", *settings(**resolution(modes))
        )
        (found,) = done.equilibria
        leading = f"{found['eigenvalues'][0][0]:.5f}"
        row(modes, (2 * modes + 1) ** 2, done.megabytes, done.cpu, leading, found["finer_change"])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or ["nearest"]:
            {"nearest": nearest, "search": search, "memory": memory}[part](scratch)
