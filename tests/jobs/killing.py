"""Runs a command unbroken, then again and again with kills at seeded moments, and resumes.

    python -m tests.jobs.killing SEED KILLS LONGEST PACE COMMAND...

This leaves the folders `unbroken`, `broken-0`, `broken-1` and so on, until there have been KILLS
kills, and prints the summary that each kill left. A process lives for at most LONGEST changes of
files, since it is between those that a kill can leave something new. It is a fork of this one, and
so has nothing left to import or compile. It saves at least every PACE iterations.
"""

import itertools
import json
import os
import random
import signal
import sys
from contextlib import redirect_stdout

from qtui.cli.main import main
from qtui.search.driver import Search
from tests.driving import sets, summary

_CREATION = 14  # changes, before which there is no folder to resume


def qtui(*arguments):
    sys.argv = ["qtui", *arguments]
    try:
        with redirect_stdout(sys.stderr):
            main()
    except SystemExit as ended:
        return ended.code or 0


def was_killed(arguments, changes, iterations):
    if pid := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        assert status in (0, -signal.SIGKILL), f"{arguments} ended with {status}"
        return status != 0
    counter = itertools.count(1)

    def kill_in_turn(event, details):
        writes = event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR)
        if (writes or event in ("os.rename", "os.remove")) and next(counter) == changes:
            os.kill(os.getpid(), signal.SIGKILL)

    advance = Search.advance
    Search.advance = lambda search, **limits: advance(search, until=search.iteration + iterations)
    sys.addaudithook(kill_in_turn)
    os._exit(qtui(*arguments))


def break_and_resume(seed, kills, longest, pace, command):
    assert qtui(*command, "--out", "unbroken") == 0
    rng, left = random.Random(seed), []
    for folder in map("broken-{}".format, itertools.count()):
        arguments, first = [*command, *sets(checkpoint_seconds=0.001), "--out", folder], _CREATION
        # On a busy machine, reports of progress alone can use up a life. So the kills must end.
        while was_killed(
            arguments, rng.randint(first, longest) * (len(left) < 30 * kills), rng.randint(1, pace)
        ):
            left.append(summary(folder))
            arguments, first = ["resume", folder], 1
        if len(left) >= kills:
            return left


if __name__ == "__main__":
    print(json.dumps(break_and_resume(*map(int, sys.argv[1:5]), sys.argv[5:])))
