"""A terminal of 120x36 at the far end of a link, with qtui running in it."""

import math
import os
import time
from collections import deque
from contextlib import suppress

import pexpect
import pyte
from measuring import QTUI


class Terminal:
    """Like ssh, the link takes all output at once, and delivers it at `rate` bytes a second.

    If the terminal never `answers` where its cursor is, the link has no buffer but the kernel's.
    """

    def __init__(self, *arguments, rate=math.inf, round_trip=0.0, answers=True, **environment):
        env = {**os.environ, "TERM": "xterm-256color", "LC_ALL": "C.UTF-8", **environment}
        command = [*QTUI[1:], *map(str, arguments)]
        self._child = pexpect.spawn(QTUI[0], command, dimensions=(36, 120), env=env)
        self._child.delaybeforesend = None
        self.pid = self._child.pid
        self._rate, self._latency, self._answers = rate, round_trip / 2, answers
        self._screen = pyte.Screen(120, 36)
        self._stream = pyte.ByteStream(self._screen)
        if answers:
            self._screen.write_process_input = self._type
        self._down, self._up, self._free_at = deque(), deque(), 0.0
        self._emulating = 0.0  # seconds

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._child.close(force=True)

    def _type(self, keys):
        self._up.append((time.perf_counter() + self._latency, keys))

    def _turn(self):
        """Returns the bytes that reached the screen."""
        while self._up and self._up[0][0] <= time.perf_counter():
            self._child.send(self._up.popleft()[1])
        if self._answers or self._free_at <= time.perf_counter():
            with suppress(pexpect.TIMEOUT):
                data = self._child.read_nonblocking(
                    128 if self._rate < math.inf else 1 << 16, 0.002
                )
                self._free_at = max(self._free_at, time.perf_counter()) + len(data) / self._rate
                self._down.append((self._free_at + self._latency, data))
        else:
            time.sleep(0.002)
        arrived = b""
        while self._down and self._down[0][0] <= time.perf_counter():
            arrived += self._down.popleft()[1]
        began = time.perf_counter()
        self._stream.feed(arrived)
        self._emulating += time.perf_counter() - began
        return len(arrived)

    def read(self, seconds):
        total, end = 0, time.perf_counter() + seconds
        while time.perf_counter() < end:
            total += self._turn()
        return total

    def until(self, phrase, key="", without=""):
        """Seconds from pressing the key until the screen shows the phrase.

        On an unlimited link they leave out this emulator's time, which real terminals save.
        """
        began, self._emulating = time.perf_counter(), 0.0
        self._type(key)
        arrived = not key
        while time.perf_counter() < began + 90:
            if arrived:
                now, rows = time.perf_counter(), self._screen.buffer
                text = "".join(rows[y][x].data for y in range(36) for x in range(120))
                if phrase in text and not (without and without in text):
                    return now - began - self._emulating * (self._rate == math.inf)
                self._emulating += time.perf_counter() - now
            arrived = self._turn()
        raise TimeoutError(f"The screen never showed {phrase!r}.")
