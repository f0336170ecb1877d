"""Runs a command, the arguments, with `--scheduler` for a Dask worker of four threads."""

import subprocess
import sys

from distributed import LocalCluster

with LocalCluster(
    n_workers=1,
    threads_per_worker=4,
    processes=False,
    protocol="tcp",
    host="127.0.0.1",
    dashboard_address="127.0.0.1:0",
    worker_dashboard_address="127.0.0.1:0",
) as cluster:
    command = [*sys.argv[1:], "--scheduler", cluster.scheduler_address]
    subprocess.run(command, check=True, timeout=180)
