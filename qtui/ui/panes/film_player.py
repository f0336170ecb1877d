"""Which frame of a film is shown."""

from dataclasses import dataclass

FRAME_SECONDS = 1 / 6  # This reads as motion, and a modest link can carry it.


@dataclass
class FilmPlayer:
    """A count of frames that runs on without end. A film takes it modulo its length."""

    frame: int = 0
    playing: bool = True

    @property
    def shown(self) -> tuple[int, str]:
        return self.frame, "" if self.playing else "paused"

    def step(self, by: int) -> None:
        self.frame, self.playing = self.frame + by, False
