"""On a simulated link, whose clock the test holds."""

import itertools
from collections import deque

import pytest

from qtui.ui.link.pacing import MOST_PER_SECOND, Pacing


def simulate(rate, round_trip, *, answers=True, lose_every=0, kernel=16_000):
    """A film of 10 kB frames for a minute. Returns bytes a second, and the longest wait in the
    second half: for room to send the header, and then for the link to carry it."""
    pacing, receipts, marks = Pacing(), deque(), itertools.count(1)
    free_at = total = left = longest = last_chance = 0

    def send(now, size, mark):
        nonlocal free_at
        free_at = max(free_at, now) + size / rate
        pacing.sent(now, size, mark)
        if answers and mark and not (lose_every and mark % lose_every == 0):
            receipts.append((free_at + round_trip, mark))

    send(0, 12, next(marks))
    for now in (step / 200 for step in range(12_000)):
        while receipts and receipts[0][0] <= now:
            pacing.received(*receipts.popleft())
        room = pacing.room(now, buffer_full=not answers and (free_at - now) * rate > kernel)
        if room is None:
            continue
        if now > 30:
            longest = max(longest, max(free_at, now) - last_chance)
        last_chance = now
        left = left or 10_000 * pacing.within_rate(now)
        if (size := min(room, left)) or (room == 0 and pacing.answers):
            send(now, size + 12, next(marks) if pacing.answers else None)
            left, total = left - size, total + size
    return total / 60, longest


@pytest.mark.parametrize("rate", [2e3, 8e3, 50e3])
@pytest.mark.parametrize("round_trip", [0.001, 0.3])
def test_a_slow_link_is_used_well_and_never_far_behind(rate, round_trip):
    throughput, wait = simulate(rate, round_trip)
    assert throughput > 0.6 * rate
    assert wait < 1.5


@pytest.mark.parametrize("answers", [True, False])
def test_a_fast_link_gets_the_highest_rate_and_no_more(answers):
    throughput, wait = simulate(1e7, 0.05, answers=answers)
    assert 0.8 * MOST_PER_SECOND < throughput < 1.01 * MOST_PER_SECOND
    assert wait < 0.1


def test_lost_receipts_do_not_stop_it():
    assert simulate(8e3, 0.05, lose_every=7)[0] > 3e3


def test_a_terminal_that_never_answers_is_paced_by_its_buffer():
    throughput, wait = simulate(2e3, 0, answers=False)
    assert throughput > 500
    assert wait < 1.5
