import errno
import os
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import numba
import pytest

from qtui.base import cache
from qtui.solver import harmonics
from qtui.systems.jit import cache_key, compiled


def triple(x):
    return 3 * x


def hits(value=2.0):
    """Use `triple` as a new process would. Returns whether its code came from the cache."""
    function = compiled(triple)
    assert function(value) == 3 * value
    return bool(function.stats.cache_hits)


@pytest.fixture(autouse=True)
def _own_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("QTUI_CACHE", str(tmp_path / "cache"))


def test_each_signature_and_kind_of_cpu_has_its_own_file(monkeypatch):
    assert [hits(), hits(2), hits(), hits(2)] == [False, False, True, True]
    codegen = type(compiled(triple).targetctx.codegen())
    with monkeypatch.context() as patch:
        patch.setattr(codegen, "magic_tuple", lambda self: ("x86_64", "another", "+avx512f"))
        assert not hits()
    assert hits()
    assert len(list(Path("cache/compiled").iterdir())) == 3


def test_closures_of_one_function_are_kept_apart():
    def scaling(factor):
        return compiled(lambda x: factor * x)

    assert [scaling(factor)(1.0) for factor in (2, 5, 2)] == [2, 5, 2]


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-99], lambda b: b[:900] + bytes(500) + b[1400:]]
)
def test_a_damaged_file_is_made_again(damage):
    hits()
    (path,) = Path("cache/compiled").iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert [hits(), hits()] == [False, True]


def test_a_full_quota_is_no_error(monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))

    monkeypatch.setattr(Path, "replace", refuse)
    assert [hits(), hits()] == [False, False]
    assert not list(Path("cache/compiled").iterdir())


def test_a_run_needs_no_cache_and_no_home(cli, monkeypatch):
    def homeless(name):
        raise RuntimeError("Could not determine home directory.")

    monkeypatch.delenv("QTUI_CACHE")
    monkeypatch.setattr(cache, "user_cache_path", homeless)
    assert not hits()
    assert cli("run", "--preset", "van-der-pol", "--json").json["state"] == "finished"


def test_the_users_own_numba_settings_are_never_touched(monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "theirs")
    hits()
    assert (numba.config.CACHE_DIR, Path("theirs").exists()) == ("theirs", False)


@pytest.mark.parametrize("command", ["run", "lyapunov"])
def test_numba_without_its_compiler_gets_a_message(command):
    done = subprocess.run(
        [sys.executable, "-m", "qtui", command, "lorenz"],
        env={**os.environ, "NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    assert "NUMBA_DISABLE_JIT=0" in done.stderr and "Traceback" not in done.stderr


def test_the_key_covers_a_constant_from_another_file(monkeypatch):
    before = cache_key(harmonics.measure)
    monkeypatch.setattr(harmonics, "BLOCK", harmonics.BLOCK // 2)
    assert cache_key(harmonics.measure) != before


def helped(x):
    return helpers.helper(x) + helpers.OFFSET


helpers = ModuleType("helpers")


def test_a_changed_helper_in_another_file_is_compiled_anew(tmp_path):
    def result(release, body, factor, offset):
        path = tmp_path / f"{release}.py"
        path.write_text(f"from qtui.systems.jit import inlined\nhelper = inlined(lambda x: {body})")
        vars(helpers).update(FACTOR=factor, OFFSET=offset)
        exec(compile(path.read_text(), path, "exec"), vars(helpers))
        return compiled(helped)(3.0)

    assert result("first", "FACTOR * x", 2, 0) == 6
    assert result("first", "FACTOR * x", 5, 0) == 15
    assert result("first", "FACTOR * x", 5, 1) == 16
    assert result("second", "FACTOR + x", 5, 1) == 9
