"""Time and peak memory of whole runs, on Linux: python benchmarks/speed.py"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COMMAND = [sys.executable, "-m", "geodetect"]
SURVEYS = {
    "the sample": "",
    "160 plots": "--plots 160",
    "30 observers": "--observers 30",
    "one dense plot": "--plots 1 --plot-size-m 120 --nests-per-plot 900 --minutes 240 --seed 1",
}


def measure(*arguments):
    start = time.perf_counter()
    process = subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"geodetect {' '.join(arguments)} failed")
    return f"{time.perf_counter() - start:.1f} s, {usage.ru_maxrss / 1024:.0f} MB"


if __name__ == "__main__":
    print("--help:", measure("--help"))
    with tempfile.TemporaryDirectory() as cache:
        os.environ["NUMBA_CACHE_DIR"] = cache
        for name, options in {"the sample, compiling": "", **SURVEYS}.items():
            with tempfile.TemporaryDirectory() as folder:
                measure("simulate", folder, *options.split())
                cost = measure("run", folder)
                run = json.loads(Path(folder, "results", "run.json").read_text())
                size, settled = run["read"]["waypoints"], run["matching"]["converged"]
                print(f"run, {name} ({size} records, converged: {settled}): {cost}", flush=True)
