"""FFTW's transforms between a series in time and its harmonics.

pyFFTW has no wheel for Apple silicon before macOS 14. Where it is not installed, NumPy's serve.
"""

import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec, module_from_spec
from types import ModuleType
from typing import Any

import numpy as np

from qtui.base.arrays import Array
from qtui.solver.untangling import STEP, untangling

_HALVED = range(1024, 2**19 + 1, STEP)
"""At these lengths, in single precision, FFTW's real transforms lose to its complex ones."""


def _on_first_use(name: str) -> ModuleType:
    if name != "interfaces":
        raise AttributeError(f"module 'pyfftw' has no attribute {name!r}")
    return import_module("pyfftw.interfaces")


def _import_pyfftw() -> ModuleType:
    """Import pyFFTW, but put off its `interfaces` until someone uses them.

    They import scipy.fft and, if installed, dask.array: nearly half of a worker's import time.
    """
    if "pyfftw" not in sys.modules and (spec := find_spec("pyfftw")) and spec.loader:
        package = sys.modules["pyfftw"] = module_from_spec(spec)
        vars(package).update(interfaces=None, __getattr__=_on_first_use)
        spec.loader.exec_module(package)
        del vars(package)["interfaces"]
    return import_module("pyfftw")


_FFTW = _import_pyfftw().FFTW if find_spec("pyfftw") else None


def transform(series: Array, spectrum: Array, *, to_time: bool) -> Callable[[], Any]:
    """Plan an FFT. Estimated plans are the same in every process, so a resume is exact.

    FFTW's planner serves one thread at a time; pyFFTW locks it to make a plan and to destroy one.
    """
    points = series.shape[-1]
    spectrum = spectrum.view(np.result_type(series, np.complex64))[..., : points // 2 + 1]
    if _FFTW is None:
        if to_time:
            return partial(np.fft.irfft, spectrum, points, norm="forward", out=series)
        return partial(np.fft.rfft, series, out=spectrum)
    if series.dtype == np.float32 and series.ndim == 1 and points in _HALVED:
        fft = _planned(series.view(np.complex64), spectrum[:-1], to_time)
        untangle = untangling(spectrum, to_time=to_time)
        return partial(_in_turn, *((untangle, fft) if to_time else (fft, untangle)))
    return _planned(series, spectrum, to_time)


def _in_turn(first: Callable[[], Any], second: Callable[[], Any]) -> None:
    first()
    second()


def _planned(series: Array, spectrum: Array, to_time: bool) -> Callable[[], Any]:
    assert _FFTW
    flags = ("FFTW_ESTIMATE",)
    if to_time:
        flags_back = (*flags, "FFTW_DESTROY_INPUT")
        return _FFTW(spectrum, series, direction="FFTW_BACKWARD", flags=flags_back).execute
    return _FFTW(series, spectrum, flags=flags).execute
