"""How much may be sent to the terminal now, so that what is sent next never waits long.

The buffers of ssh swallow minutes of output without a sign. So each piece ends by asking the
terminal where its cursor is, and the answer is a receipt: it says when the piece was drawn.
"""

import math
from collections import deque
from typing import NamedTuple

MOST_PER_SECOND = 140e3  # bytes, however fast the link, so that a film does not saturate it

_DELAY = 0.4  # seconds of output that may be queued, which is how long a key may seem to lag
# The window is the number of bytes that may be on their way at once. The least holds the header,
# the first is safe on a slow link, and the largest holds a whole screen.
_LEAST_WINDOW, _FIRST_WINDOW, _LARGEST_WINDOW = 256, 1024, 65536
_FIRST_ANSWER = 0.7  # seconds, after which a terminal counts as one that never answers
_ASK_AGAIN = 1.0  # seconds after a late receipt was due: it may have been lost

# A terminal that never answers shows a slow link only by filling the kernel's buffer. Once that
# has stayed full for a while, the buffer is left to drain, and the terminal then gets a trickle.
_MUTE_WINDOW = 4096  # bytes, about what that buffer holds
_STALL = 0.15  # seconds; a fast link empties the buffer sooner
_DRAINING = 8.0  # seconds
_TRICKLE, _TRICKLE_SECONDS = 1e3, 300.0  # bytes a second, which any link carries, and for how long


class _Piece(NamedTuple):
    mark: int  # what its receipt will say
    time: float
    size: int
    queued: int  # bytes on their way, itself included


class Pacing:
    def __init__(self) -> None:
        self._window: float = _FIRST_WINDOW
        self._pieces: deque[_Piece] = deque()
        self._round_trip = math.inf  # the shortest seen
        self._full_since: float | None = None
        self._trickle_until = self._spent_until = -math.inf

    @property
    def answers(self) -> bool:
        return self._round_trip < math.inf

    @property
    def awaited(self) -> int:
        """How many receipts are still to come."""
        return len(self._pieces)

    def room(self, now: float, *, buffer_full: bool = False) -> int | None:
        """Return the bytes that may be sent now besides the header, or None if nothing may be."""
        waited = now - self._pieces[0].time if self._pieces else 0.0
        if not self.answers:
            return (
                None
                if self._pieces and waited < _FIRST_ANSWER
                else self._room_without_receipts(now, buffer_full)
            )
        allowed = self._round_trip + _DELAY
        if buffer_full:
            return None
        if waited > allowed:
            return 0 if now - self._pieces[-1].time > allowed + _ASK_AGAIN else None
        room = self._window - sum(piece.size for piece in self._pieces)
        return None if room < self._window / 4 else int(room)

    def _room_without_receipts(self, now: float, buffer_full: bool) -> int | None:
        if not buffer_full:
            self._full_since = None
        elif self._full_since is None:
            self._full_since = now
        elif now - self._full_since > _STALL:
            self._trickle_until, self._spent_until = now + _TRICKLE_SECONDS, now + _DRAINING
        if buffer_full:
            return None
        return _MUTE_WINDOW if now > self._trickle_until else _LEAST_WINDOW * self.within_rate(now)

    def within_rate(self, now: float) -> bool:
        """Say whether what has been sent so far keeps within the highest rate."""
        return now >= self._spent_until

    def sent(self, now: float, size: int, mark: int | None) -> None:
        """Record a piece as sent. `mark` is None if it asks for no receipt."""
        rate = MOST_PER_SECOND if self.answers or now > self._trickle_until else _TRICKLE
        self._spent_until = max(now, self._spent_until) + size / rate
        if mark is not None:
            queued = size + sum(piece.size for piece in self._pieces)
            self._pieces.append(_Piece(mark, now, size, queued))

    def received(self, now: float, mark: int) -> None:
        """Record a receipt, which also stands for any earlier ones that were lost."""
        if all(piece.mark != mark for piece in self._pieces):
            return
        while (piece := self._pieces.popleft()).mark != mark:
            pass
        if not self.answers:
            self._spent_until = now
        delay = max(now - piece.time, 1e-6)
        self._round_trip = min(self._round_trip, delay)
        allowed = self._round_trip + _DELAY
        fitting = piece.queued * allowed / delay
        if delay > allowed:
            self._window = max(_LEAST_WINDOW, min(self._window, fitting))
        else:  # A small piece that was quick proves little.
            self._window = min(_LARGEST_WINDOW, max(self._window, min(fitting, 3 * piece.queued)))
