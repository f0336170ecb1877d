"""A run's folder turned into one of a field with known values: a wave that travels along x."""

import shutil

import numpy as np

from qtui.search.summary import Snapshot
from qtui.store import snapshots
from qtui.store.folder import RunFolder


def as_flow(folder, path, dimensions):
    """The loop is sin(x - t) cos(y), and chaos twice that."""
    flow = RunFolder.open(shutil.copytree(folder.path, path))
    shot = snapshots.load(snapshots.live_path(flow))
    x, count = np.arange(32) * 2 * np.pi / 32, len(shot.summary["variables"])
    wave = np.sin(x - x[:, None])
    film = np.stack([wave if dimensions == 1 else wave[..., None] * np.cos(x)] * count)
    profiles = np.stack([[np.sin(x)] * count, [1 + np.cos(x) / 4] * count])
    k = np.arange(16.0)
    spectrum = np.vstack([k, *[np.exp(-k)] * count])
    summary = shot.summary | {
        "space": {name: {"length": 2 * np.pi, "modes": 15} for name in "xy"[:dimensions]},
        "frame_step": x[1],
        "profile_direction": "x",
        "keep": 0.25,
        "profile_errors": {"z": {"mean": 0.5, "rms": 0.031, "spectrum": None}},
    }
    gains = 1 / (1 + k[:, None] ** 2 + np.arange(40))
    arrays = shot.arrays | {
        **{"film": film, "reference_film": 2 * film},
        **{"profiles": profiles, "reference_profiles": 2 * profiles},
        **{"wavenumber_spectrum": spectrum, "reference_wavenumber_spectrum": spectrum},
        **{"gain_map": gains, "kept_map": 1.0 * (gains > 0.02)},
        **{"gain_wavenumbers": k, "gain_frequencies": np.arange(40) / 10},
    }
    snapshots.save(flow, Snapshot(summary, arrays))
    return flow
