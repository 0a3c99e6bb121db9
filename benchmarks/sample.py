"""Make the sample survey again, in a new folder: python -m benchmarks.sample FOLDER

Its first checks are answered from the simulation's truth.
"""

import sys
import tempfile
from pathlib import Path

import geodetect

OPTIONS = {"photos": True, "false_share": 0.015}
CHECKS = 12


def write_sample(folder):
    truth = geodetect.simulate(folder, **OPTIONS)
    with tempfile.TemporaryDirectory() as results:
        checks = geodetect.run(folder, results).checks
    keys = ["observer", "waypoint"]
    rows = checks[checks["order"] <= CHECKS][keys].merge(truth.records)
    rows.insert(0, "action", ["keep" if nest else "reject" for nest in rows["nest"]])
    rows = rows[["action", *keys]].assign(note="simulated check")
    rows.to_csv(folder / "decisions.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    write_sample(Path(sys.argv[1]))
