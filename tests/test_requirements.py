import tomllib

import pytest
from packaging.requirements import Requirement

from tests.driving import ROOT


@pytest.mark.parametrize(
    ("platform", "machine", "kernel", "fftw", "newest_numba"),
    [
        ("linux", "x86_64", "#1 SMP PREEMPT_DYNAMIC", True, True),
        ("darwin", "x86_64", "Darwin Kernel Version 22.6.0: Mon", True, False),
        ("darwin", "arm64", "Darwin Kernel Version 22.6.0: Mon", False, True),
        ("darwin", "arm64", "Darwin Kernel Version 23.1.0: Mon", True, True),
    ],
)
def test_a_platform_is_asked_only_for_what_has_wheels(
    platform, machine, kernel, fftw, newest_numba
):
    host = {"sys_platform": platform, "platform_machine": machine, "platform_version": kernel}
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    wanted = [r for r in map(Requirement, listed) if not r.marker or r.marker.evaluate(host)]
    assert any(r.name == "pyfftw" for r in wanted) == fftw
    assert all("0.62.1" in r.specifier for r in wanted if r.name == "numba")
    assert all("0.63" in r.specifier for r in wanted if r.name == "numba") == newest_numba
