"""The guesses of a search for steady states. Each depends only on its number and on the seed."""

from itertools import product

import numpy as np

from qtui.analysis.symmetry.group import SymmetryGroup
from qtui.base.arrays import Array

# Guesses with symmetries converge most often, and to the most different solutions.
_ROUND = ("waves", "simulation", "symmetric", "waves", "simple", "symmetric", "waves", "random")
_SPREAD, _WIDEST = 0.2, 3.0  # decades of a guess's size: typically, and at most in the heavy tails
_BANDWIDTH = 0.6  # of a random field's spectrum, in e-foldings of the wavenumber
_RESOLVED = 1 / 3  # of the highest wavenumber. A solution with shorter waves would be unresolved.
_UNIFORM = 0.3  # the weight of a field's mean in a guess, beside 1 for its strongest waves
_CELLS = (1, 2, 2, 3, 4)  # A symmetric guess repeats so often along a homogeneous direction.
_LONGEST_CYCLE = 96  # images under one symmetry, beyond which they are not followed
_LATE = 3  # With this power, one visited state in eight is from the simulation's first half.
_MOST_COMPONENTS = 3  # of a simple guess


class Guesses:
    def __init__(self, group: SymmetryGroup, start: Array, simulated: Array, seed: int) -> None:
        """`simulated` are any states that a simulation has visited: (rows, states)."""
        self._group, self._start, self._seed = group, start, seed
        dynamics = group.dynamics
        self._states = dynamics.wrapped(simulated) if simulated.size else start[:, None]
        self._simulated, self._count = bool(simulated.size), len(dynamics.variables)
        self.typical = np.sqrt((self._states**2).mean(1))
        """The root mean square of each row in the simulation."""
        space = dynamics.space
        self._wavenumbers = np.linalg.norm(space.wavenumbers, axis=0) if space else np.zeros(1)
        self._uniform = np.tile(self._wavenumbers == 0, self._count)
        # The plain waves that are well resolved are tried in turn, from the longest down.
        ranges = (
            [range(1, int(_RESOLVED * d.modes) + 1) for d in space.directions] if space else [()]
        )
        self._wave_modes = sorted(product(*ranges), key=lambda modes: (max(modes), sum(modes)))

    def kind(self, number: int) -> str:
        """Name the kind of a guess. The first two are the start and the state of rest."""
        kind = ("start", "rest")[number] if number < 2 else _ROUND[(number - 2) % len(_ROUND)]
        if kind == "waves" and self._waves_before(number) >= len(self._wave_modes):
            return "simple"
        symmetric = len(self._group.elements) > 1 or self._group.dynamics.symmetries
        impossible = {"simulation": not self._simulated, "symmetric": not symmetric}
        return "random" if impossible.get(kind) else kind

    def make(self, number: int) -> Array:
        dynamics, rng = self._group.dynamics, np.random.default_rng([self._seed, number])
        kind = self.kind(number)
        # Late states are preferred, since the early ones are still close to the start.
        visited = self._states[:, int(self._states.shape[1] * rng.power(_LATE))]
        match kind:
            case "start":
                state = self._start
            case "rest":
                state = 0 * visited
            case "simulation":
                state = visited
            case "waves":
                waves = self._waves(self._wave_modes[self._waves_before(number)], rng)
                state = self._uniform * visited + waves
            case "symmetric":
                plain = visited if rng.random() < 0.5 else self._random(visited, rng)
                state = self._symmetric(plain, rng)
            case _:
                state = self._random(visited, rng, few=kind == "simple")
        state = state.copy()
        state[dynamics.conserved] = self._start[dynamics.conserved]
        return state

    @staticmethod
    def _waves_before(number: int) -> int:
        """Count the guesses of plain waves that come before this one."""
        rounds, place = divmod(number - 2, len(_ROUND))
        return rounds * _ROUND.count("waves") + _ROUND[:place].count("waves")

    def _waves(self, modes: tuple[int, ...], rng: np.random.Generator) -> Array:
        """Add one wave along each direction. In the norm, they share a field's usual size."""
        dynamics = self._group.dynamics
        assert dynamics.space
        squares = np.ones(dynamics.dimension) if dynamics.norm is None else dynamics.norm.diagonal()
        squares = np.where(squares > 0, squares, 1.0).reshape(self._count, -1)
        fields, indices = np.zeros(squares.shape), dynamics.space.indices
        for axis, mode in enumerate(modes):
            rows = np.flatnonzero((indices[axis] == mode) & (indices.sum(0) == mode))
            for field in fields:  # Each takes the cosine or the sine.
                field[rng.choice(rows)] = rng.choice([-1, 1])
        sizes = self._sizes(np.sqrt(squares).ravel() * self.typical)
        return (fields * sizes[:, None] / np.sqrt(len(modes) * squares)).ravel()

    def _sizes(self, state: Array) -> Array:
        """Return the size of each variable or, for one that is zero, that of the largest."""
        sizes = np.linalg.norm(state.reshape(self._count, -1), axis=1)
        return np.where(sizes > 0, sizes, sizes.max() or 1.0)

    def _random(self, visited: Array, rng: np.random.Generator, *, few: bool = False) -> Array:
        """Draw a state about zero, or about the uniform part of a visited one."""
        weights = np.tile(self._envelope(rng), self._count)
        weights[self._group.dynamics.conserved] = 0.0
        noise = weights * rng.standard_normal(len(weights))
        if few:  # Each of the few is as strong as the others, and the likeliest are the chosen.
            order = np.argsort(-(weights**2) / rng.exponential(size=len(weights)))
            chosen = order[: rng.integers(_MOST_COMPONENTS) + 1]
            noise = np.where(np.isin(np.arange(len(noise)), chosen), np.sign(noise), 0.0)
        noise = noise.reshape(self._count, -1)
        noise /= np.linalg.norm(noise, axis=1, keepdims=True) + 1e-300
        sizes = self._sizes(self.typical)
        decades = _SPREAD * (rng.standard_t(2) + rng.standard_normal(self._count))
        noise *= (sizes * 10 ** np.clip(decades, -_WIDEST, _WIDEST))[:, None]
        return self._uniform * visited * (rng.random() < 0.5) + noise.ravel()

    def _envelope(self, rng: np.random.Generator) -> Array:
        """Weigh a field's waves around one length: one that the simulation has, or any other."""
        wavenumbers, waves = self._wavenumbers, self._wavenumbers > 0
        if not waves.any():
            return np.ones(1)
        power = (self.typical**2).reshape(self._count, -1).sum(0) * waves
        if power.sum() > 0 and rng.random() < 0.5:
            centre = np.log(rng.choice(wavenumbers, p=power / power.sum()))
        else:
            lowest = wavenumbers[waves].min()
            centre = rng.uniform(*np.log([lowest, max(lowest, _RESOLVED * wavenumbers.max())]))
        distances = (np.log(np.where(waves, wavenumbers, 1.0)) - centre) / _BANDWIDTH
        return np.where(waves, np.exp(-(distances**2) / 2), _UNIFORM)

    def _symmetric(self, state: Array, rng: np.random.Generator) -> Array:
        """Average a state over its images under one or two random symmetries, and keep its size."""
        group, size = self._group, np.linalg.norm(state)
        lengths = np.array([symmetry.length for symmetry in group.dynamics.symmetries])
        chosen = [
            (
                group.matrices[rng.integers(len(group.elements))],
                lengths / rng.choice(_CELLS, len(lengths)),
            )
            for _ in range(rng.integers(2) + 1)
        ]
        for matrix, shifts in chosen:
            images = [state[:, None]]
            for _ in range(_LONGEST_CYCLE):
                image = group.translations.apply(shifts[None], matrix @ images[-1])
                if np.allclose(image, images[0], 0, 1e-9 * size):
                    break
                images.append(image)
            state = np.hstack(images).mean(1)
        remaining = np.linalg.norm(state)
        return state * size / remaining if remaining > 1e-9 * size else 0 * state
