"""The result figures of Burton, Symon, Sharma and Lasagna, from one run and one sweep."""

import time
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

from qtui.analysis.survey import TOLERANCE
from qtui.base.errors import InputError
from qtui.base.files import Json
from qtui.base.numerics import numerics
from qtui.export import plots
from qtui.jobs.sweeps.grid import Grid
from qtui.jobs.worker import Worker
from qtui.problems.loading import load_problem
from qtui.search.new_search import prepare
from qtui.store import snapshots
from qtui.store.folder import RunFolder
from qtui.store.new_folder import new_folder
from qtui.store.questions import store_question
from qtui.store.trace_file import read_trace
from qtui.systems.integrator import Flow

ITERATIONS = [100, 1000, 10_000]
FULL = Grid({"period": ["5", "10", "20", "50", "100", "200", "500", "1000"]}, 50, ITERATIONS)
QUICK = Grid({"period": ["5", "10", "20", "50", "100", "200"]}, 10, ITERATIONS)


class Paper:
    def __init__(self, out: Path, grid: Grid) -> None:
        self._out, self._problem = out, load_problem("lorenz-paper")
        self._run, self._sweep = (RunFolder((out / name).resolve()) for name in ("run", "sweep"))
        if self._sweep.problem_file.exists():
            earlier = replace(Grid.load(self._sweep), jobs=grid.jobs, scheduler=grid.scheduler)
            if earlier != grid:
                raise InputError(
                    f"'{out}' holds the other form of the figures. Name another --out."
                )
        elif (
            out.exists()
            and not self._run.problem_file.exists()
            and (out.is_file() or any(out.iterdir()))
        ):
            raise InputError(f"'{out}' is in use, and is never overwritten. Name another --out.")
        for folder, kind in ((self._run, "run"), (self._sweep, "sweep")):
            if not folder.problem_file.exists():
                with new_folder(self._problem, folder.path, kind):
                    pass
        store_question(self._sweep, asdict(grid))

    def computations(self) -> list[tuple[RunFolder, Callable[[], int]]]:
        """List the two jobs. Each does only what is still missing, and returns an exit status."""
        return [
            (self._run, lambda: Worker(self._run).run()),
            (self._sweep, lambda: Worker(self._sweep).run()),
        ]

    def figures(self) -> Iterator[Path]:
        loaded = {
            snapshots.iteration_of(path): snapshots.load(path) for path in snapshots.kept(self._run)
        }
        shots = [shot for iteration in (0, *ITERATIONS) if (shot := loaded.get(iteration))]
        last, sweep = shots[-1], self._sweep.summary()

        with plots.page(1, 1) as (figure, axes):
            frequency, first, second = last.arrays["gains"]
            axes[0].semilogx(2 * np.pi * frequency, first / second)
            axes[0].set(
                xlabel=r"angular frequency $n\omega$", ylabel=r"ratio of gains $\sigma_1/\sigma_2$"
            )
            yield self._save(figure, "gain-ratio")

        with plots.page(2, len(shots)) as (figure, axes):
            for above, below, shot in zip(axes, axes[len(shots) :], shots, strict=False):
                plots.state_space(above, shot)
                plots.pdf(below, shot, "z")
                above.set_title(f"iteration {shot.summary['iteration']:,}")
            yield self._save(figure, "state-space-and-pdf")

        with plots.page(1, 2) as (figure, axes):
            for panel in axes:
                plots.pdf(panel, last, "z", logarithmic=True)
            axes[0].set(xscale="log", xlim=(0.5, 20))
            axes[1].set(xlim=(35, 50))
            yield self._save(figure, "pdf-tails")

        with plots.page(1, 3) as (figure, axes):
            for panel, shot in zip(axes, shots[1:], strict=False):
                plots.spectrum(panel, shot, "z")
                panel.set(title=f"iteration {shot.summary['iteration']:,}", ylim=(1e-7, 1e3))
            yield self._save(figure, "spectra")

        with plots.page(1, 2) as (figure, axes):
            trace = read_trace(self._run.trace_file, len(last.observables))
            trace[:, 2] *= (last.summary["relative_residual"] or 0) / (
                last.summary["residual"] or 1
            )
            plots.residual(axes[0], trace, last.summary)
            axes[0].set(ylabel=r"$R\,/\,\langle|g|^2\rangle$")
            plots.averages(axes[1], trace, last.summary, ["J1", "J2", "xy"])
            yield self._save(figure, "traces")

        with plots.page(2, 3) as (figure, axes):
            for k, name in enumerate(("J1", "J2", "xy")):
                plots.ensemble(axes[k], sweep, f"{name}.mean")
                plots.ensemble(axes[3 + k], sweep, f"{name}.mean", spread=True)
            plots.shared_legend(figure)
            yield self._save(figure, "ensemble-mean-and-spread")

        with plots.page(2, 3) as (figure, axes):
            columns = [
                f"{name}.{moment}"
                for name in ("J1", "J2")
                for moment in ("std", "skewness", "kurtosis")
            ]
            for panel, column in zip(axes, columns, strict=True):
                plots.ensemble(panel, sweep, column)
            plots.shared_legend(figure)
            yield self._save(figure, "moments")

        with plots.page(1, 1) as (figure, axes):
            costs = self._costs([point["period"] for point in sweep["points"]])
            for marker, label in zip(plots.MARKERS, list(costs)[1:], strict=False):
                axes[0].loglog(costs["period"], costs[label], marker=marker, label=label)
            axes[0].set(xlabel="period", ylabel="seconds")
            plots.shared_legend(figure)
            np.savetxt(
                self._out / "cost.csv",
                np.array(list(costs.values())).T,
                "%.4g",
                ",",
                header=",".join(costs),
                comments="",
            )
            yield self._save(figure, "cost")

    def _save(self, figure: Figure, name: str) -> Path:
        figure.savefig(self._out / f"{name}.pdf")
        figure.savefig(self._out / f"{name}.png", dpi=110)
        return self._out / f"{name}.png"

    def _costs(self, periods: list[float]) -> Json:
        """Time a loop of each period, and a simulation as long by each of two integrators."""
        sigma, rho, beta = self._problem.parameters.values()
        start = np.array([1.0, 1.0, 20.0])

        def rhs(t: float, state: list[float]) -> list[float]:
            x, y, z = state
            return [sigma * (y - x), x * (rho - z) - y, x * y - beta * z]

        def seconds(work: Callable[..., object], *arguments: object, **keywords: object) -> float:
            began = time.perf_counter()
            work(*arguments, **keywords)
            return time.perf_counter() - began

        rows = []
        with numerics():
            for period in periods:
                search = prepare(self._problem.with_changes({"period": period, "threads": 1}))
                flow, times = Flow(search.solver.dynamics, TOLERANCE), np.arange(0, period, 0.05)
                flow.sample(start, 0.05, 1)
                loop = seconds(search.advance, until=1000)
                scipy = seconds(solve_ivp, rhs, (0, period), start, t_eval=times)
                rows.append((period, loop, scipy, seconds(flow.sample, start, 0.05, len(times))))
        labels = ("period", "loop (1000 iterations)", "solve_ivp (RK45)", "qtui's integrator")
        return dict(zip(labels, zip(*rows, strict=True), strict=True))
