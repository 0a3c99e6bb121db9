"""Time and peak memory of whole runs, on Linux: python benchmarks/speed.py"""

import os
import subprocess
import sys
import tempfile
import time

COMMAND = [sys.executable, "-m", "geodetect"]


def measure(*arguments):
    start = time.perf_counter()
    process = subprocess.Popen([*COMMAND, *arguments], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"geodetect {' '.join(arguments)} failed")
    return f"{time.perf_counter() - start:.1f} s, {usage.ru_maxrss / 1024:.0f} MB"


if __name__ == "__main__":
    print("--help:", measure("--help"))
    for plots in (16, 160):
        with tempfile.TemporaryDirectory() as folder:
            measure("simulate", folder, "--plots", str(plots))
            print(f"run, {plots} plots:", measure("run", folder))
