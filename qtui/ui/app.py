"""The Textual application, and the guards that it needs on a remote terminal."""

import asyncio
import os
import signal
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from rich.console import RenderableType
from textual.app import App, SystemCommand
from textual.binding import Binding
from textual.drivers import linux_driver
from textual.filter import LineFilter
from textual.screen import Screen

from qtui.base.errors import QtuiError
from qtui.report.charts.theme import Theme
from qtui.store.folder import RunFolder
from qtui.store.kinds import kind_of
from qtui.ui.ascii_filter import AsciiFilter
from qtui.ui.dialogs.palette import Palette
from qtui.ui.dialogs.question import Question
from qtui.ui.feed import FolderFeed, Opening
from qtui.ui.link.background import InputDecoder
from qtui.ui.link.driver import PacedDriver
from qtui.ui.screens.base import BaseScreen
from qtui.ui.screens.home import HomeScreen
from qtui.ui.screens.job import JobScreen


class Dashboard(App[str]):
    """The application. Its result is the text to print once it has closed."""

    CSS_PATH = "app.tcss"
    ALLOW_SELECT = False
    BINDINGS = [Binding("ctrl+z", "suspend_process", priority=True)]

    def __init__(
        self,
        opening: Opening | None,
        *,
        ascii_only: bool = False,
        refresh: float = 2.0,
        pace: str = "full",
    ) -> None:
        """`pace` is that of the runs which are started with the dashboard or from it."""
        self._ascii = [AsciiFilter()] if ascii_only else []
        super().__init__(PacedDriver, ansi_color=True)
        self.theme, self.animation_level = "ansi-dark", "none"
        self._opening, self._refresh, self._pace = opening, refresh, pace
        self._code: dict[RunFolder, Path] = {}  # the Python files that the user has named
        self.chart_theme = Theme.of(self.console, ascii_only, no_colour=self.no_color)

    def get_line_filters(self) -> Sequence[LineFilter]:
        return [*super().get_line_filters(), *self._ascii]

    @property
    def _paced(self) -> PacedDriver | None:
        driver = getattr(self, "_driver", None)
        return driver if isinstance(driver, PacedDriver) else None

    @property
    def link_is_free(self) -> bool:
        return not self._paced or self._paced.up_to_date

    def _display(self, screen: Screen, renderable: RenderableType | None) -> None:
        """Paint at the link's pace. Textual would queue every frame, however slow the link."""
        if not self._paced:
            super()._display(screen, renderable)
        elif renderable is not None and screen.is_active and not self._batch_count:
            self._paced.paint(screen._compositor.render_strips())

    def on_resize(self) -> None:
        if self._paced:
            self._paced.forget_screen()

    def action_suspend_process(self) -> None:
        """Suspend the whole process group, as a terminal does: a wrapper may have started qtui."""
        if self.is_headless or os.getpgrp() == os.getsid(0):  # No shell could bring it back.
            self.bell()
            return
        with self.suspend():
            os.killpg(0, signal.SIGTSTP)

    def on_base_screen_leave(self, message: BaseScreen.Leave) -> None:
        if message.screen in self.screen_stack[2:]:
            while message.screen in self.screen_stack:
                self.pop_screen()
        elif message.screen in self.screen_stack:
            self.exit(message.farewell)

    def action_home(self) -> None:
        while len(self.screen_stack) > 2:
            self.pop_screen()
        if not isinstance(self.screen, HomeScreen):
            self.switch_screen(HomeScreen(self.chart_theme))

    def set_background(self, background: str) -> None:
        """Suit the screens that are opened from now on to a "dark" or a "light" background."""
        self.chart_theme = replace(self.chart_theme, background=background)

    async def on_mount(self) -> None:
        if not self.is_headless:  # Otherwise SIGTERM would leave the terminal unrestored.
            for number in (signal.SIGTERM, signal.SIGINT):
                asyncio.get_running_loop().add_signal_handler(number, self.exit, "", 128 + number)
        if self._paced:  # It has asked for the background, and a terminal answers in order.
            await asyncio.to_thread(self._paced.await_first_receipt)
        opening = self._opening
        self.push_screen(self._screen_for(opening) if opening else HomeScreen(self.chart_theme))

    def _screen_for(self, opening: Opening) -> Screen:
        if opening.code:
            self._code[opening.folder] = opening.code
        code = self._code.get(opening.folder)
        feed = opening.feed or FolderFeed(opening.folder, opening.others, code)
        screen: JobScreen = kind_of(opening.folder.summary()).load("screen")(
            feed, self.chart_theme, self._refresh
        )
        if opening.fresh:
            screen.pace = self._pace
        return screen

    def on_base_screen_open(self, message: BaseScreen.Open) -> None:
        try:
            for folder in (message.opening.folder, *message.opening.others):
                RunFolder.open(folder.path)
        except QtuiError as error:
            self.push_screen(Question(str(error), {"escape": "Close"}))
        else:
            self.push_screen(self._screen_for(message.opening))

    def action_command_palette(self) -> None:
        if not self.screen.is_modal:
            self.push_screen(Palette(id="--command-palette"))

    def get_system_commands(self, screen: Screen) -> Iterable[SystemCommand]:
        """The palette offers what the keys do."""
        bindings = {
            active.binding.action: active.binding
            for active in reversed(screen.active_bindings.values())
            if active.node is screen
        }
        for binding in bindings.values():
            if binding.description and not binding.action.startswith("app.focus") and binding.show:
                yield SystemCommand(
                    binding.description,
                    f"key: {self.get_key_display(binding)}",
                    partial(screen.run_action, binding.action),
                )

    async def action_quit(self) -> None:
        if isinstance(self.screen, JobScreen | HomeScreen):
            self.screen.action_leave(quitting=True)
        else:
            self.exit("")


def show(
    opening: Opening | None, *, ascii_only: bool, refresh: float, pace: str
) -> tuple[str, int]:
    """Run the dashboard. Returns what to print afterwards, and the exit status."""
    # A viewer whose terminal has gone should just die: ignoring SIGHUP, Textual would spin.
    signal.signal(signal.SIGHUP, signal.SIG_DFL)
    app = Dashboard(opening, ascii_only=ascii_only, refresh=refresh, pace=pace)
    decoder = partial(InputDecoder, app.set_background)
    setattr(linux_driver, "getincrementaldecoder", lambda encoding: decoder)  # noqa: B010
    farewell = app.run()
    return farewell or "", app.return_code or 0
