import subprocess
import sys

import numpy as np
import pytest

from qtui.base.arrays import aligned_zeros
from qtui.solver.fft import transform


@pytest.mark.parametrize("points", [416, 1024, 1040, 1056, 3584])
def test_single_precision_transforms_agree_with_numpys(points):
    values = np.random.default_rng(points).standard_normal(points)
    series, spectrum = (aligned_zeros(size, dtype=np.float32) for size in (points, points + 16))
    forth, back = (transform(series, spectrum, to_time=own) for own in (False, True))
    series[:], spectrum[:] = values, 7.0
    forth()
    harmonics = spectrum[: points + 2].view(np.complex64)
    assert harmonics == pytest.approx(np.fft.rfft(values), abs=1e-4)
    assert (spectrum[points + 2 :] == 7).all()
    back()
    assert series / points == pytest.approx(values, abs=1e-5)


def test_the_slow_part_of_pyfftw_waits_and_still_works():
    code = (
        "import sys, qtui.solver.fft; print('scipy.fft' in sys.modules);"
        "import pyfftw; print(pyfftw.interfaces.numpy_fft.rfft([1.0, 2.0]).real)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.splitlines() == ["False", "[ 3. -1.]"]
