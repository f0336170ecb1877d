"""What every screen shares: the link's pace, work in the background, and the way home."""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

from textual.message import Message
from textual.screen import Screen

from qtui.base.errors import QtuiError
from qtui.ui.dialogs.question import Question
from qtui.ui.feed import Opening

T = TypeVar("T")
U = TypeVar("U")


class BaseScreen(Screen):
    busy = ""  # what `do` is doing

    class Open(Message):
        def __init__(self, opening: Opening) -> None:
            super().__init__()
            self.opening = opening

    class Leave(Message):
        """Return to the screen that this one was opened from, or quit if there is none."""

        def __init__(self, screen: Screen, farewell: str) -> None:
            super().__init__()
            self.screen, self.farewell = screen, farewell

    @property
    def has_parent_screen(self) -> bool:
        return self in self.app.screen_stack[2:]

    @property
    def link_is_free(self) -> bool:
        """Whether the terminal can take another frame. Until then, drawing one is wasted."""
        return getattr(self.app, "link_is_free", True)

    def in_thread(
        self, work: Callable[[], T], done: Callable[[T], object], failed: Callable[[str], object]
    ) -> None:
        """Do something that may wait. Quitting does not wait for it."""
        app = self.app

        def finish(callback: Callable[..., object], outcome: object) -> None:
            if self.is_attached:
                callback(outcome)

        def run() -> None:
            outcome: tuple[Callable[..., object], object]
            try:
                outcome = (done, work())
            except (QtuiError, OSError) as error:
                outcome = (failed, str(error))
            with suppress(RuntimeError):  # The app has ended.
                app.call_from_thread(finish, *outcome)

        threading.Thread(target=run, daemon=True).start()

    def start(self, task: Callable[[], Opening]) -> None:
        """Start a job, as `starting.start_job` does, and open its screen over this one."""
        self.do("starting", task, lambda opening: self.post_message(self.Open(opening)))

    def do(self, what: str, task: Callable[[], T], done: Callable[[T], object]) -> None:
        """Do one task at a time in a thread, so that a key pressed twice starts one job."""

        def finish(then: Callable[[U], object], outcome: U) -> None:
            self.busy = ""
            self.redraw_bars()
            then(outcome)

        if not self.busy:
            self.busy = f"{what} ..."
            self.redraw_bars()
            self.in_thread(task, partial(finish, done), partial(finish, self.tell))

    def redraw_bars(self) -> None:
        """Bring the lines above and below the panes up to date."""
        raise NotImplementedError

    def tell(self, message: str) -> None:
        self.app.push_screen(Question(message, {"escape": "Close"}))
