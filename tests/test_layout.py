import ast
import subprocess
import sys

import qtui
from tests.driving import ROOT, small

LAYERS = ["base", "systems", "solver", "analysis", "problems", "runs", "export", "ui", "cli"]


def test_a_folder_imports_only_from_those_below_it():
    assert {path.parent.name for path in ROOT.glob("qtui/*/__init__.py")} == set(LAYERS)
    for level, layer in enumerate(LAYERS):
        for path in (ROOT / "qtui" / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("qtui."):
                    assert node.module.split(".")[1] in LAYERS[: level + 1], (path, node.module)


def test_only_the_reader_of_python_files_executes_text():
    users = {
        path.name
        for path in ROOT.glob("qtui/**/*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Name) and node.id in ("eval", "exec", "pickle")
    }
    assert users == {"python_file.py"}


def modules_after(code, *arguments):
    program = f"import atexit, sys; atexit.register(lambda: print(*sys.modules)); {code}"
    done = subprocess.run(
        [sys.executable, "-c", program, *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def test_a_headless_run_never_imports_textual():
    modules = modules_after("from qtui.cli.main import main; main()", "run", *small())
    assert "numba" in modules
    assert "textual" not in modules


def test_a_viewer_never_imports_the_compilers():
    modules = modules_after(
        "import qtui.cli.main, qtui.ui.app, qtui.ui.edit_form, qtui.runs.creation, "
        "qtui.export.pages"
    )
    assert "textual" in modules
    assert not modules & {"numba", "llvmlite", "sympy", "pyfftw"}


def test_help_imports_nothing_heavy():
    assert not modules_after("from qtui.cli.main import main; main()", "--help") & {
        "numpy",
        "pydantic",
    }


def test_the_public_names():
    assert sorted(qtui.__all__) == [
        "InputError",
        "QtuiError",
        "Result",
        "System",
        "open_run",
        "solve",
    ]
    assert all(callable(getattr(qtui, name)) for name in qtui.__all__)
