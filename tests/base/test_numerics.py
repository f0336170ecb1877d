import os
import subprocess
import sys

import qtui
from qtui.base import numerics


def test_every_blas_has_one_thread_until_the_last_user_leaves():
    code = """
from threadpoolctl import threadpool_info
from qtui.base.numerics import numerics

def show():
    print(sorted({library["num_threads"] for library in threadpool_info()}))

first, second = numerics(), numerics()
first.__enter__()
import scipy.linalg
show()
second.__enter__()
first.__exit__(None, None, None)
show()
second.__exit__(None, None, None)
show()
"""
    env = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    plain = "import scipy.linalg\n" + code.partition("first, second")[0] + "show()"
    limited, free = (
        subprocess.check_output([sys.executable, "-c", own], text=True, env=env).splitlines()
        for own in (code, plain)
    )
    one = "[]" if free == ["[]"] else "[1]"  # Accelerate cannot be seen.
    assert limited == [one, one, *free]


def test_a_library_that_cannot_be_limited_ends_no_run(monkeypatch):
    def fail():
        raise OSError("cannot open shared object file")

    monkeypatch.setattr(numerics, "_libraries", fail)
    assert qtui.solve("lorenz", period=10, max_iterations=5).summary["iteration"] == 5


def test_the_command_limits_accelerate(cli, monkeypatch):
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", "8")
    cli("--version")
    assert os.environ["VECLIB_MAXIMUM_THREADS"] == "1"
