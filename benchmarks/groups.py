"""How often a comparison of two groups finds a difference.

    python -m benchmarks.groups [REPEATS [WORDS]]

WORDS keeps only the rows whose title has them.
The tables are simulated, and the matching is the true one. tests/models/groups/habitats.py has the
defaults: 6 observers, and in each group 8 plots of about 11 nests.
"""

import sys

import numpy as np
import pandas as pd

from tests.models.groups.habitats import comparison, habitat, surveyed

HARD = {"logit": -1.5}
LARGE = {"plots": 30, "cv": 0.1}
SCENARIOS = {
    "Nothing differs": (6, {}, {}),
    "Detection differs": (6, {}, HARD),
    "Detection differs, 30 even plots each": (6, LARGE, LARGE | HARD),
    "Nests vary more in one group, 30 even plots each": (6, LARGE, LARGE | {"nest_sd": 2.5}),
    "Detection differs, 12 plots against 3 patchy, unequal ones": (
        6,
        {"plots": 12},
        HARD | {"plots": 3, "cv": 0.8, "areas_ha": (0.2, 0.5, 1.5)},
    ),
    "Detection differs, 2 observers, 30 even plots each": (2, LARGE, LARGE | HARD),
    "Twice as dense, 2 observers": (2, {}, {"per_ha": 60}),
    "Twice as dense": (6, {}, {"per_ha": 60}),
    "1.5 times as dense but harder to find, 30 even plots each": (
        6,
        LARGE,
        LARGE | HARD | {"per_ha": 45},
    ),
}


def trial(seed, observers, first, second):
    first, second = habitat(**first), habitat(**second)
    data, groups = surveyed(np.random.default_rng(seed), observers, a=first, b=second)
    pair = comparison(data, groups, seed).pairs.iloc[0]
    return {
        "ratio": pair["ratio"],
        "raw_ratio": pair["raw_ratio"],
        "held": pair["ratio_low"] <= second["per_ha"] / first["per_ha"] <= pair["ratio_high"],
        "differs": pd.notna(pair["differs"]) and bool(pair["differs"]),
        "raw": pair["raw_p_value"] < 0.05,
    }


if __name__ == "__main__":
    repeats = int(sys.argv[1]) if sys.argv[1:] else 100
    words = sys.argv[2] if sys.argv[2:] else ""
    print("| Truth | Median ratio | Raw ratio | Interval held | Difference found | By raw counts |")
    print("|---|---|---|---|---|---|")
    for title, scenario in SCENARIOS.items():
        if words not in title:
            continue
        runs = pd.DataFrame(trial(seed, *scenario) for seed in range(repeats))
        cells = [f"{ratio:.2f}" for ratio in runs.iloc[:, :2].median()]
        cells += [f"{share:.0%}" for share in runs.iloc[:, 2:].mean()]
        print(f"| {title} | {' | '.join(cells)} |", flush=True)
