import random

import numpy as np

from qtui.analysis.orbits.enumeration import OrbitEnumeration, OrbitTask
from qtui.analysis.orbits.finder import OrbitFinder, Round
from qtui.base.progress import silent


class Lottery(OrbitFinder):
    """Each round draws a period, in a way that depends on what it knows. Every fifth is false."""

    least_ahead, max_period = 3, 30

    def round(self, number, known, report):
        period = np.random.default_rng([number, len(known)]).integers(1, 40)
        outcome = "found" if period <= self.max_period else "long"
        return Round([{"period": np.array(period)}], {outcome: 1})

    def check(self):
        pass

    def quiet_rounds(self, found):
        return 10

    def same(self, first, second):
        return first["period"] == second["period"]

    def find_of(self, orbit):
        return {"period": orbit}

    def confirm(self, find, report):
        return int(find["period"]) if find["period"] % 5 else None


def search(rng):
    """Do the tasks in any order, and now and then lose all but the saved state."""
    enumeration, done, listed = OrbitEnumeration(Lottery()), {}, []
    while not enumeration.finished:
        tickets = [ticket for ticket in enumeration.tickets() if ticket not in done]
        ticket = rng.choice(tickets) if rng else tickets[0]
        done[ticket] = OrbitTask(Lottery())(enumeration.argument(ticket), silent)
        listed += enumeration.take(done)
        if rng and rng.random() < 0.05:
            state, enumeration, done = enumeration.state(), OrbitEnumeration(Lottery()), {}
            enumeration.restore(state)
    return listed, enumeration.rounds, +enumeration.outcomes


def test_neither_the_order_of_the_tasks_nor_a_restart_changes_a_search():
    listed, rounds, outcomes = expected = search(None)
    assert len(set(listed)) == len(listed) == outcomes["found"] > 10
    assert max(listed) <= 30 and outcomes["unconfirmed"] and outcomes.total() == rounds
    assert search(random.Random(0)) == expected
