"""How often qtui is right on other people's systems: python benchmarks/collection.py FOLDER

Runs every problem file in the folder through the command, with no settings. Kernels are warm. The
reference is not: simulating it counts. Further arguments, such as --set seed=1, go to each run.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import QTUI

RANDOM = ("noise", "spectrum")


def run(path, scratch, *arguments):
    shutil.rmtree(scratch / "run", ignore_errors=True)
    command = [*QTUI, "run", path, "--json", "--out", scratch / "run"]
    env = {**os.environ, "QTUI_CACHE": str(scratch / "cache")}
    began = time.perf_counter()
    done = subprocess.run([*command, *arguments], env=env, capture_output=True, text=True)
    return json.loads(done.stdout or "{}"), time.perf_counter() - began


def main(folder, *arguments):
    paths = sorted(p for p in Path(folder).iterdir() if p.suffix in (".toml", ".ode", ".py"))
    right, random, matching, seconds = 0, 0, 0, []
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        run(paths[0], scratch)  # This compiles the kernels that all systems share.
        shutil.rmtree(scratch / "cache/references")
        print(f"{'system':26}{'verdict':9}{'start':12}attempts  distance   modes  seconds")
        for path in paths:
            summary, taken = run(path, scratch, *arguments)
            seconds.append(taken)
            if not summary.get("attempts"):
                print(f"{path.stem:26}failed: {summary.get('reason', 'bad input')}")
                continue
            last = summary["attempts"][-1]
            right += last["verdict"] != "differs"
            earned = last["start"] in RANDOM and summary["held"] in ([], ["variances"])
            random += earned and last["verdict"] != "differs" and summary["converged"]
            matching += earned and last["verdict"] == "matches" and summary["converged"]
            print(
                f"{path.stem:26}{last['verdict']:9}{last['start']:12}{len(summary['attempts']):8}"
                f"{last['distance'] or float('nan'):10.3f}{summary['modes']:8}{taken:9.1f}",
                flush=True,
            )
    print(
        f"No observable differs on {right} of {len(paths)}; {random} of those are from a random "
        f"start with only variances held, and on {matching} of these all match. "
        "Seconds: median "
        f"{statistics.median(seconds):.1f}, longest {max(seconds):.1f}."
    )


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(*sys.argv[1:])
