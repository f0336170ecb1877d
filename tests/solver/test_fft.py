import subprocess
import sys


def test_the_slow_part_of_pyfftw_waits_and_still_works():
    code = (
        "import sys, qtui.solver.fft; print('scipy.fft' in sys.modules);"
        "import pyfftw; print(pyfftw.interfaces.numpy_fft.rfft([1.0, 2.0]).real)"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.splitlines() == ["False", "[ 3. -1.]"]
