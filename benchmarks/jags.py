"""Effective draws of N per second, beside JAGS: python -m benchmarks.jags DATA_FOLDER

Needs Debian's jags and r-cran-rjags. Each time is that of a whole process.
"""

import sys
from pathlib import Path

from benchmarks.cases import CASES, fit, interval, measure

if __name__ == "__main__":
    data, script = Path(sys.argv[1]), Path(__file__).with_suffix(".R")
    print("| Case | JAGS | Time | ESS/s | geodetect | Time | ESS/s | Memory | Ratio |")
    print("|---|---|---|---|---|---|---|---|---|")
    for case in CASES:
        limits = (case.max_size, case.nest_sd_limit, case.covariate_sd_limit, case.jags_draws)
        terms = (case.model, case.covariate or "none")
        jags = measure("Rscript", script, data / case.table, *terms, *limits)
        ours = fit(*case.arguments(data))
        theirs_per_s, ours_per_s = (result["ess"] / result["seconds"] for result in (jags, ours))
        print(
            f"| {case.title} | {interval(jags)} | {jags['seconds']:.0f} s | {theirs_per_s:,.1f} "
            f"| {interval(ours)} | {ours['seconds']:.1f} s | {ours_per_s:,.0f} "
            f"| {ours['megabytes']:.0f} MB | {ours_per_s / theirs_per_s:,.0f} |",
            flush=True,
        )
