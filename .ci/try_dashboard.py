"""Uses the dashboard of an installed `qtui` command, the one argument, in a pseudo-terminal."""

import os
import sys

import pexpect

env = {**os.environ, "TERM": "xterm-256color"}
arguments = ["live", "--set", "max_iterations=100"]
child = pexpect.spawn(sys.argv[1], arguments, dimensions=(36, 120), env=env, timeout=120)
child.expect("FINISHED")
# Zoom into a pane and out again, open the help and close it, and turn the page.
for key in ("1", "1", "?", "?", "\t"):
    child.send(key)
    child.expect([pexpect.TIMEOUT], timeout=0.3)
child.send("q")
child.expect("qtui attach")
child.expect(pexpect.EOF)
assert child.wait() == 0
