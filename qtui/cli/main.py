"""The `qtui` command."""

import io
import os
import signal
import sys
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from qtui import __version__
from qtui.base.errors import QtuiError
from qtui.base.text import printable
from qtui.cli import options
from qtui.cli.attach import attach
from qtui.cli.branch import branch
from qtui.cli.control import control
from qtui.cli.dashboard import home_screen
from qtui.cli.equilibria import equilibria
from qtui.cli.export import export
from qtui.cli.inspect import inspect
from qtui.cli.live import live
from qtui.cli.lyapunov import lyapunov
from qtui.cli.orbits import orbits
from qtui.cli.paper import paper
from qtui.cli.plot import plot
from qtui.cli.presets import presets
from qtui.cli.resolvent import resolvent
from qtui.cli.resume import resume
from qtui.cli.run import run
from qtui.cli.sensitivity import sensitivity
from qtui.cli.status import status
from qtui.cli.sweep import sweep

_GROUPS: dict[str, tuple[Callable[..., None], ...]] = {
    "Choose a problem": (presets, inspect),
    "Find its statistics": (live, run, sweep, paper),
    "Find how it responds": (resolvent, sensitivity, lyapunov),
    "Find its exact solutions": (equilibria, orbits, branch),
    "Return to a job": (attach, status, control, resume),
    "Take results away": (plot, export),
}

_EXAMPLES: dict[Callable[..., None], str] = {
    presets: "presets lorenz > model.toml",
    inspect: "inspect model.toml",
    live: "live kolmogorov",
    run: "run lorenz --set rho=35 --out hot",
    sweep: "sweep lorenz --over period=20,50 --members 8",
    paper: "paper --quick",
    resolvent: "resolvent lorenz --frequencies 0,0.5,1",
    sensitivity: "sensitivity lorenz --of z --to rho --check",
    lyapunov: "lyapunov lorenz96 --count 5",
    equilibria: "equilibria lorenz",
    orbits: "orbits lorenz --max-period 4",
    branch: "branch lorenz --over rho=0:30",
    attach: "attach hot --compare cold",
    status: "status hot --json",
    control: "control hot set rho=40",
    resume: "resume hot --set max_iterations=20000",
    plot: "plot hot --observable z",
    export: "export hot --to loop.csv",
}


class _Grouped(TyperGroup):
    """Typer's own groups need its Rich help, which is slow to import."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for title, group in _GROUPS.items():
            with formatter.section(title):
                formatter.write_dl(
                    [
                        (name.ljust(width), self.commands[name].get_short_help_str(80))
                        for name in (command.__name__ for command in group)
                    ]
                )


app = typer.Typer(
    cls=_Grouped,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for commands in _GROUPS.values():
    for command in commands:
        app.command(
            context_settings={"allow_extra_args": command is attach},
            epilog=f"Example: qtui {_EXAMPLES[command]}",
        )(command)


@app.callback(invoke_without_command=True)
def qtui(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
    ascii_only: options.Ascii = False,
    refresh: options.Refresh = options.REFRESH,
    pace: options.Pace = options.PACE,
) -> None:
    """Find the statistics of a chaotic system from one long closed loop, and its exact solutions.

    With no command, qtui opens its home screen. To begin, try: qtui live
    """
    if version:
        print(f"qtui {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        home_screen(ascii_only, refresh, options.known_pace(pace))
    drawing = {"ascii_only": ascii_only, "refresh": refresh}
    context.default_map = {
        "live": {**drawing, "pace": pace},
        "attach": drawing,
        "plot": {"ascii_only": ascii_only},
    }


def main() -> None:
    # BLAS would start a spinning thread for each core, and qtui uses none of them. Apple's
    # Accelerate can be limited in no other way.
    for library in ("OPENBLAS_NUM", "MKL_NUM", "BLIS_NUM", "VECLIB_MAXIMUM"):
        os.environ[f"{library}_THREADS"] = "1"
    signal.signal(signal.SIGUSR1, signal.SIG_IGN)  # Until a worker has something to checkpoint.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="qtui")
    except QtuiError as error:
        print(f"qtui: {printable(str(error))}", file=sys.stderr)
        sys.exit(error.exit_status)
    except MemoryError:
        sys.exit("qtui: Out of memory. Lower period, max_frequency or rank.")
