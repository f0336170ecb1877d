"""Which frame of a film is shown."""

from dataclasses import dataclass

FRAME_SECONDS = 1 / 6


@dataclass
class FilmPlayer:
    """The count runs on without end; a film takes it modulo its own length."""

    frame: int = 0
    playing: bool = True

    @property
    def shown(self) -> tuple[int, str]:
        return self.frame, "" if self.playing else "paused"

    def step(self, by: int) -> None:
        self.frame, self.playing = self.frame + by, False
