"""The reference cases that the model benchmarks share, and how they time a whole process."""

import json
import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

ANTS = "ant_nests/detections_rebuilt.csv"


@dataclass(frozen=True)
class Case:
    """`jags_draws` is per chain. The limits are those of the uniform priors on the two sds."""

    title: str
    table: str
    model: str
    max_size: int
    jags_draws: int
    covariate: str = ""
    nest_sd_limit: float = 5
    covariate_sd_limit: float = 0

    def arguments(self, data):
        given = [Path(data) / self.table, "--model", self.model, "--max-size", self.max_size]
        if "h" in self.model:
            given += ["--prior", f"nest_sd=Uniform(0, {self.nest_sd_limit})"]
        if self.covariate:
            given += ["--covariate", self.covariate]
        if self.covariate_sd_limit:
            given += ["--prior", f"sd=Uniform(0, {self.covariate_sd_limit})"]
        return given


BIRDS, SHELLS = "captures/czech_birds.csv", "captures/pen_shells.csv"
CASES = [
    Case("Ants, Mt", ANTS, "Mt", 197, 10_000),
    Case("Ants, Mt + height>=70", ANTS, "Mt", 197, 10_000, "height>=70"),
    Case("Ants, Mth", ANTS, "Mth", 350, 3000),
    Case("Birds, M0", BIRDS, "M0", 146, 20_000),
    Case("Birds, Mtbh", BIRDS, "Mtbh", 146, 5000, nest_sd_limit=3),
    Case("Birds, Mt + log_size", BIRDS, "Mt", 181, 5000, "log_size", covariate_sd_limit=3.25),
    Case("Pen shells, Mt + width", SHELLS, "Mt", 293, 5000, "width", covariate_sd_limit=5),
    Case("Golf tees, Mth", "captures/golf_tees.csv", "Mth", 400, 3000),
]


def measure(*command):
    """The JSON that the command prints, with its `seconds` and peak `megabytes`. Linux only."""
    start = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE)
    printed = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{' '.join(map(str, command))} failed")
    seconds = time.perf_counter() - start
    return json.loads(printed) | {"seconds": seconds, "megabytes": usage.ru_maxrss / 1024}


def fit(*arguments):
    return measure(sys.executable, "-m", "geodetect", "fit", *arguments, "--json")


def interval(result):
    return f"{result['mean']:.1f} ({result['low']:.0f} to {result['high']:.0f})"
