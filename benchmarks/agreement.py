"""bayes beside nuts on every reference case: python -m benchmarks.agreement DATA_FOLDER

z is the difference of the means in Monte Carlo standard errors. Exits with 1 if any is beyond 4.
"""

import math
import sys
from pathlib import Path

from benchmarks.cases import ANTS, CASES, fit, interval

if __name__ == "__main__":
    data = Path(sys.argv[1])
    runs = {case.title: case.arguments(data) for case in CASES}
    runs["Ants, auto"] = [data / ANTS]
    runs["Golf tees, auto"] = [data / "captures/golf_tees.csv"]
    runs["Ants, counts"] = [data / "ant_nests/counts.csv", "--model", "counts"]
    runs["Mallards, nmixture"] = [data / "captures/mallard_counts.csv", "--model", "nmixture"]
    print("| Case | `bayes` | `nuts` | z | `nuts` time |\n|---|---|---|---|---|")
    worst = 0.0
    for title, arguments in runs.items():
        fast, nuts = (fit(*arguments, "--method", method) for method in ("bayes", "nuts"))
        error = math.sqrt(sum(result["sd"] ** 2 / result["ess"] for result in (fast, nuts)))
        z = (fast["mean"] - nuts["mean"]) / error
        worst = max(worst, abs(z))
        row = (title, interval(fast), interval(nuts), f"{z:.1f}", f"{nuts['seconds']:.0f} s")
        print("|", " | ".join(row), "|", flush=True)
    sys.exit(worst > 4)
