import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from tests.driving import QTUI, Outcome

# One cache for all test processes, apart from the user's own.
os.environ["QTUI_CACHE"] = str(Path(__file__).parent.parent / ".pytest_cache" / "qtui")
os.environ["OPENBLAS_NUM_THREADS"] = "1"
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=150
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def cli(monkeypatch, capsys):
    """Runs a command in this process, which is quicker than in a new one."""
    from qtui.cli.main import main

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["qtui", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            main()
        return Outcome(ended.value.code or 0, *capsys.readouterr())

    return call


@pytest.fixture
def start():
    """Starts processes, by default of qtui, and ends those that are left when the test is over."""
    processes = []

    def launch(*arguments, program=QTUI, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
        processes.append(subprocess.Popen([*program, *map(str, arguments)], **options))
        return processes[-1]

    yield launch
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture
def stop_later():
    """Takes folders whose detached workers must not outlive the test."""
    from qtui.jobs.control import send
    from qtui.store.folder import RunFolder
    from qtui.store.liveness import Liveness

    paths = []
    yield lambda path: paths.append(Path(path).resolve())
    for folder in map(RunFolder, paths):
        if Liveness(folder).alive():
            send(folder, "stop")
