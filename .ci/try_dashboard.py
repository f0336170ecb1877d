"""Uses the dashboard of an installed `qtui` command, the one argument, in a pseudo-terminal."""

import os
import sys

import pexpect

env = {**os.environ, "TERM": "xterm-256color"}
arguments = ["live", "--set", "max_iterations=100"]
child = pexpect.spawn(sys.argv[1], arguments, dimensions=(36, 120), env=env, timeout=120)
child.expect("FINISHED")
child.send("q")
child.expect("qtui attach")
child.expect(pexpect.EOF)
assert child.wait() == 0
