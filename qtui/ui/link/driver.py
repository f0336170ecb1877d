"""Textual's driver for a Unix terminal, with qtui's painting and pacing."""

import asyncio
import select
import threading
import time
from collections.abc import Sequence
from typing import Any

from rich.console import COLOR_SYSTEMS
from textual import events
from textual.app import App
from textual.drivers import linux_driver
from textual.drivers.linux_driver import LinuxDriver
from textual.message import Message
from textual.screen import Screen
from textual.strip import Strip

from qtui.ui.link import background
from qtui.ui.link.pacing import Pacing
from qtui.ui.link.painter import Painter

_RETRY = 0.05  # seconds until a full link is tried again: too short a wait to notice
_NEXT_PIECE = 0.002  # seconds between pieces on a link with room, in which keys are handled
_FIRST_RECEIPT = 0.3  # seconds to hold back the first screen: a round trip across an ocean
_LAST_RECEIPTS = 2.0  # seconds to wait for receipts on leaving: longer than any usable round trip


def _has_private_names(app: App, driver: LinuxDriver) -> bool:
    """Say whether this release of Textual has the private names that painting rests on."""
    compositor = getattr(Screen(), "_compositor", None)
    return (
        all(hasattr(app, name) for name in ("_driver", "_batch_count"))
        and all(hasattr(driver, name) for name in ("_key_thread", "_loop", "_mouse", "fileno"))
        and hasattr(App, "_display")
        and hasattr(linux_driver, "getincrementaldecoder")
        and hasattr(compositor, "render_strips")
    )


class PacedDriver(LinuxDriver):
    def __new__(cls, app: App, **options: Any) -> Any:
        """Fall back to Textual's driver, and so to its painting, if a private name is missing."""
        plain = LinuxDriver(app, **options)
        return super().__new__(cls) if _has_private_names(app, plain) else plain

    def __init__(self, app: App, **options: Any) -> None:
        super().__init__(app, **options)
        self._painter = Painter(COLOR_SYSTEMS.get(app.console.color_system or ""))
        self._pacing = Pacing()
        self._receipts = threading.Condition()  # Receipts arrive in the thread that reads keys.
        self._retry: asyncio.TimerHandle | None = None
        self._painting, self._mark = False, 0

    @property
    def up_to_date(self) -> bool:
        """Whether the last frame is on its way in full, and the link has room for another."""
        with self._receipts:
            return self._painter.done and self._pacing.within_rate(time.monotonic())

    def await_first_receipt(self) -> None:
        with self._receipts:
            self._receipts.wait_for(lambda: not self._pacing.awaited, _FIRST_RECEIPT)

    def paint(self, strips: Sequence[Strip]) -> None:
        self._painter.want(strips)
        self._send()

    def forget_screen(self) -> None:
        """Paint everything anew, as after the terminal was resized or lent to the shell."""
        self._painter.forget()
        self._send_in(_RETRY)

    def start_application_mode(self) -> None:
        super().start_application_mode()
        if not (self._key_thread and self._key_thread.is_alive()):  # continued in the background
            return
        self.write("\x1b[?1003l\x1b[?1000h" * self._mouse)  # Clicks and the wheel, not every move.
        self._painting = True
        with self._receipts:
            self._write(background.QUERY, receipt=True)
        self._loop.call_soon_threadsafe(self.forget_screen)

    def stop_application_mode(self) -> None:
        """Wait for the last receipts first, or they would be typed into the shell."""
        self._painting = False
        with self._receipts:
            pacing = self._pacing
            self._receipts.wait_for(lambda: not (pacing.answers and pacing.awaited), _LAST_RECEIPTS)
        self.write("\x1b[0m")
        super().stop_application_mode()

    def process_message(self, message: Message) -> None:
        if not isinstance(message, events.CursorPosition):
            super().process_message(message)
            return
        with self._receipts:
            self._pacing.received(time.monotonic(), message.x)
            self._receipts.notify_all()
        if not self._painter.done:
            self._loop.call_soon_threadsafe(self._send)

    def _send(self) -> None:
        if not self._painting or self._painter.done:
            return
        buffer_full = not select.select([], [self.fileno], [], 0)[1]
        with self._receipts:
            room = self._pacing.room(time.monotonic(), buffer_full=buffer_full)
            piece = "" if room is None else self._painter.piece(room)
            if piece or (room == 0 and self._pacing.answers):
                self._write(piece, receipt=self._pacing.answers)
        if not self._painter.done:
            self._send_in(_NEXT_PIECE if room else _RETRY)

    def _send_in(self, seconds: float) -> None:
        if self._retry:
            self._retry.cancel()
        self._retry = self._loop.call_later(seconds, self._send)

    def _write(self, piece: str, *, receipt: bool) -> None:
        """Send a piece. The column in which it leaves the hidden cursor identifies its receipt."""
        if receipt:
            self._mark = (self._mark + 1) % self._painter.width
            piece += f"\x1b[2;{self._mark + 1}H\x1b[6n"
        size = len(piece.encode(errors="replace"))
        self._pacing.sent(time.monotonic(), size, self._mark if receipt else None)
        self.write(piece)
