"""End to end: a real pseudo-terminal, and a real worker."""

import os
import shlex
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

import pexpect
import pyte
import pytest

from qtui.ui.terminal import speaks_utf8
from tests.driving import QTUI, endless, summary, wait_for


class Terminal:
    def __init__(self, *arguments, program=QTUI, answers=True, **environment):
        env = {**os.environ, "TERM": "xterm-256color", "LC_ALL": "C.UTF-8", **environment}
        self.child = pexpect.spawn(
            program[0], [*program[1:], *arguments], dimensions=(36, 120), env=env
        )
        self.screen, self.received = pyte.Screen(120, 36), b""
        self._stream = pyte.ByteStream(self.screen)
        self.child.delaybeforesend = None
        if answers:  # where its cursor is, as real terminals do
            self.screen.write_process_input = self.child.send

    def read(self, seconds=0.1):
        before, end = len(self.received), time.monotonic() + seconds
        while time.monotonic() < end:
            with suppress(pexpect.TIMEOUT, pexpect.EOF):
                self.received += (piece := self.child.read_nonblocking(1 << 16, 0.02))
                self._stream.feed(piece)
        return self.received[before:]

    def shows(self, phrase):
        def shown():
            self.read()
            return phrase in "\n".join(self.screen.display) or not self.child.isalive()

        with suppress(AssertionError):
            wait_for(shown)
        assert phrase in (text := "\n".join(self.screen.display)), text

    def ended(self):
        wait_for(lambda: self.read() is not None and not self.child.isalive())
        return self.child.exitstatus


@pytest.fixture
def terminal(stop_later):
    stop_later("run")
    opened = []
    yield lambda *arguments, **env: opened.append(Terminal(*arguments, **env)) or opened[-1]
    for own in opened:
        own.child.close(force=True)


@pytest.mark.slow
def test_a_run_outlives_its_terminals(terminal):
    first = terminal("live", *endless(), "--out", "run")
    first.shows("RUNNING")
    first.child.send(b"\xff\xfe")
    first.child.send(" ")
    first.shows("Paused at")
    assert summary("run")["state"] == "paused"
    first.child.send(" ")
    first.shows("RUNNING")

    second = terminal("attach", "run", LC_ALL="C")
    second.shows("PDF of z")
    first.child.kill(signal.SIGHUP)
    first.ended()
    reached = summary("run")["iteration"]
    wait_for(lambda: summary("run")["iteration"] > reached + 20_000)  # Nobody reads the second.
    second.child.send("c")
    second.shows("Saved checkpoints/")
    second.child.send("q")
    second.shows("Leave it running")
    second.child.send("s")
    assert second.ended() == 0
    assert second.received.isascii()
    assert b"qtui resume run" in second.received
    assert summary("run")["state"] == "stopped"

    third = terminal("attach", answers=False)
    third.shows("Period averages")
    third.read(1)
    assert third.read(1.5) == b""
    third.child.kill(signal.SIGTERM)
    assert third.ended() == 128 + signal.SIGTERM
    assert b"\x1b[?1049l" in third.received


def test_ctrl_z_gives_the_shell_back_and_fg_the_dashboard(terminal, folder):
    shell = terminal("--norc", "-i", program=["bash"], PS1="ready> ", HISTFILE="")
    shell.child.sendline(shlex.join([*QTUI, "attach", str(folder.path)]))
    shell.shows("Statistics")
    shell.child.send("\x1a")
    wait_for(lambda: shell.read() is not None and b"Stopped" in shell.received)
    assert shell.received.rindex(b"\x1b[?1049l") > shell.received.rindex(b"\x1b[?1049h")
    shell.screen.reset()
    shell.child.sendline("fg")
    shell.shows("Statistics")
    shell.child.send("\x1b[<0;5;6M\x1b[<0;5;6m")  # a click
    shell.shows("esc back")
    shell.child.send("q")
    shell.shows("Come back with")


def test_with_its_errors_redirected_attach_prints_plain_lines(terminal, folder):
    command = shlex.join([*QTUI, "attach", str(folder.path)])
    shell = terminal("-c", f"{command} 2>log", program=["bash"])
    assert shell.ended() == 0
    assert b"lorenz" in shell.received
    assert b"\x1b" not in Path("log").read_bytes()


def test_a_dumb_terminal_gets_plain_lines(terminal):
    dumb = terminal("live", *endless(max_iterations=50), "--out", "run", TERM="dumb")
    assert dumb.ended() == 0
    assert b"plain lines" in dumb.received
    assert b"\x1b" not in dumb.received


@pytest.mark.parametrize(
    ("locale", "expected"),
    [("en_GB.UTF-8", True), ("de_DE.utf8", True), ("C", False), ("fr_FR.ISO-8859-1", False)],
)
def test_the_locale_decides_on_ascii(monkeypatch, locale, expected):
    monkeypatch.setenv("LC_ALL", locale)
    assert speaks_utf8() is expected


@pytest.mark.slow
def test_textual_paints_the_screen_itself_if_a_private_name_is_missing(terminal):
    program = (
        "from textual._compositor import Compositor; del Compositor.render_strips;"
        "from qtui.cli.main import main; main()"
    )
    viewer = terminal(program=[sys.executable, "-c", program])
    viewer.shows("lorenz")
    assert b"\x1b[6n" not in viewer.received  # The paced driver would have asked for a receipt.
    viewer.child.send("q")
    assert viewer.ended() == 0
