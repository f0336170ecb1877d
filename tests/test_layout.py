import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from inspect import isabstract

from qtui.cli.main import app
from qtui.jobs.work import Work
from qtui.store.kinds import KINDS
from qtui.ui.screens.job import JobScreen
from tests.driving import ROOT, small

LAYERS = [
    *("base", "systems", "solver", "analysis", "problems", "search"),
    *("store", "jobs", "report", "export", "api", "ui", "cli"),
]
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text())
    for path in ROOT.glob("qtui/**/*.py")
}


def imported(tree):
    """The modules of qtui that a piece of source imports."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            names = [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
            yield from (name for name in names if name in SOURCES)


def imported_by(folder):
    return {
        name
        for module, tree in SOURCES.items()
        if module.startswith(f"qtui.{folder}.")
        for name in imported(tree)
    }


def test_a_folder_imports_only_from_those_below_it():
    assert {path.parent.name for path in ROOT.glob("qtui/*/__init__.py")} == set(LAYERS)
    for level, layer in enumerate(LAYERS):
        for path in (ROOT / "qtui" / layer).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text())):
                if isinstance(node, ast.ImportFrom) and node.module.startswith("qtui."):
                    assert node.module.split(".")[1] in LAYERS[: level + 1], (path, node.module)


def test_no_imports_form_a_cycle():
    graph = {module: set(imported(tree)) for module, tree in SOURCES.items()}
    assert set(TopologicalSorter(graph).static_order()) == set(SOURCES)


def test_imports_inside_functions_stand_at_the_doors():
    putting_off = {
        module
        for module, tree in SOURCES.items()
        for function in ast.walk(tree)
        if isinstance(function, ast.FunctionDef | ast.AsyncFunctionDef)
        and any(isinstance(node, ast.Import | ast.ImportFrom) for node in ast.walk(function))
    }
    doors = ("qtui.cli.", "qtui.api.")
    assert {module for module in putting_off if not module.startswith(doors)} == {
        "qtui.jobs.detached",  # a process starts here
        "qtui.jobs.pools",  # Dask is optional
        "qtui.export.files",  # Matplotlib is optional
        "qtui.report.charts.plotext_figure",  # the way to plotext, which only a chart takes
        "qtui.problems.problem",  # the way to the compilers, which a viewer never takes
    }


def test_a_search_writes_no_file():
    writers = {"write_text", "write_bytes", "append_text", "replacing", "save_archive", "open"}
    for module, tree in SOURCES.items():
        if module.startswith("qtui.search."):
            used = {getattr(node, "id", getattr(node, "attr", "")) for node in ast.walk(tree)}
            assert not used & writers, module


def test_the_store_needs_no_solver_and_no_compiler():
    store = [name for name in SOURCES if name.startswith("qtui.store.") and "__" not in name]
    modules = modules_after(f"import {', '.join(store)}")
    assert not modules & {"numba", "llvmlite", "pyfftw", "qtui.solver.solver"}


def test_the_dashboard_reaches_a_worker_through_one_module():
    reached = imported_by("ui") | imported_by("report")
    assert {name for name in reached if name.startswith("qtui.jobs.")} == {"qtui.jobs.control"}


def test_each_kind_of_job_has_its_work_and_its_screen():
    for kind in KINDS.values():
        if kind.work:
            assert issubclass(kind.load("work"), Work) and not isabstract(kind.load("work"))
        assert issubclass(kind.load("screen"), JobScreen)


def test_only_the_table_of_kinds_tells_them_apart():
    for module, tree in SOURCES.items():
        if module.split(".")[1] in LAYERS[LAYERS.index("store") :]:
            for comparison in (node for node in ast.walk(tree) if isinstance(node, ast.Compare)):
                words = {n.value for n in ast.walk(comparison) if isinstance(n, ast.Constant)}
                assert not ("kind" in words and words & {*KINDS}), (module, comparison.lineno)


def test_only_the_worker_owns_a_folder():
    owners = {
        module
        for module, tree in SOURCES.items()
        if any(isinstance(node, ast.Name) and node.id == "owning" for node in ast.walk(tree))
    }
    assert owners == {"qtui.jobs.worker"}


def test_each_command_has_a_file_of_its_name():
    for command in app.registered_commands:
        assert command.callback.__module__ == f"qtui.cli.{command.callback.__name__}"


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


def test_a_warm_command_imports_neither_plotext_nor_scipys_integrators():
    command = ("from qtui.cli.main import main; main()", "lyapunov", "lorenz", "--effort", "0.01")
    modules_after(*command, "--json")
    modules = modules_after(*command, "--json")
    assert "qtui.systems.integrator" in modules
    assert not modules & {"plotext", "scipy.integrate"}


def test_a_viewer_never_imports_the_compilers():
    modules = modules_after(
        "import qtui.cli.main, qtui.ui.app, qtui.store.new_folder, qtui.export.figures; "
        "[kind.load('screen') for kind in qtui.store.kinds.KINDS.values()]"
    )
    assert "textual" in modules
    assert not modules & {"numba", "llvmlite", "sympy", "pyfftw"}


def test_help_imports_nothing_heavy():
    assert not modules_after("from qtui.cli.main import main; main()", "--help") & {
        "numpy",
        "pydantic",
    }
