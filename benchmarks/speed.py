"""Time and peak memory of whole runs on simulated surveys.

python benchmarks/speed.py [PART]... [--against CHECKOUT]

The parts are: reading sample review plots one-plot unbroken national. With `--against`, sample and
national also time another checkout, in turn with this one, and the sample is that checkout's.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.request import Request, urlopen

import pandas as pd
import psutil

COMMAND = [sys.executable, "-m", "geodetect"]
HERE = Path(__file__).parents[1]
ROUNDS = 3
ONE_PLOT = "--plots 1 --seed 1"


def measure(*arguments, source=HERE):
    """Memory is that of all the command's processes together, sampled five times a second."""
    start, peak = time.perf_counter(), 0
    process = psutil.Popen(
        [*COMMAND, *map(str, arguments)],
        cwd=source,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(one.memory_info().rss for one in family))
        with suppress(psutil.TimeoutExpired):
            process.wait(0.2)
    if process.returncode:
        sys.exit(f"geodetect {' '.join(map(str, arguments))} failed")
    return time.perf_counter() - start, peak / 1e6


@contextmanager
def survey(options=""):
    with tempfile.TemporaryDirectory() as folder:
        measure("simulate", folder, *options.split())
        yield Path(folder)


def run(name, folder, *options, source=HERE):
    seconds, megabytes = measure("run", folder, *options, source=source)
    run = json.loads((folder / "results" / "run.json").read_text())
    read, fit = run["read"], run["headline"]
    print(
        f"{name}: {seconds:.1f} s, {megabytes:,.0f} MB; {read['waypoints']:,} records, "
        f"{read['track_points']:,} track points; estimate {fit['estimate']:,.0f} "
        f"({fit['low']:,.0f} to {fit['high']:,.0f}) of "
        f"{len(pd.read_csv(folder / 'truth' / 'nests.csv')):,}; converged: "
        f"{run['matching']['converged']}; map "
        f"{(folder / 'results' / 'map.html').stat().st_size / 1e6:.1f} MB",
        flush=True,
    )


def decide(folder, number=5):
    """Join the least sure records to another record of their true nests."""
    keys = ["observer", "waypoint"]
    tables = (folder / "results" / "records.csv", folder / "truth" / "records.csv")
    records, truth = (pd.read_csv(path, dtype={"waypoint": str}) for path in tables)
    records = records.dropna(subset="nest").drop(columns="nest").merge(truth.dropna(), on=keys)
    nests = (
        records[records.duplicated("nest", keep=False)]
        .sort_values("confidence")
        .groupby("nest", sort=False)
    )
    rows = [["same", *own[keys].iloc[[0, -1]].to_numpy().ravel()] for _, own in nests][:number]
    columns = ["action", *keys, *(f"other_{key}" for key in keys)]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "decisions.csv", index=False)


def reading(other):
    subprocess.run([sys.executable, Path(__file__).with_name("reading.py")], check=True)


def sample(other):
    """Each round times a fresh run of each checkout, and then this one's with nothing changed."""
    sources = {"this": HERE} | ({"other": other} if other else {})
    times = {}
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["NUMBA_CACHE_DIR"] = str(Path(scratch, "compiled"))
        for kind in ["first", *["fresh"] * ROUNDS]:
            for name, source in sources.items():
                shutil.rmtree(folder := Path(scratch, name), ignore_errors=True)
                own = shutil.ignore_patterns("results")
                shutil.copytree((other or HERE) / "sample_gps", folder, ignore=own)
                times.setdefault((name, kind), []).append(measure("run", folder, source=source))
            times.setdefault(("this", "unchanged"), []).append(
                measure("run", Path(scratch, "this"))
            )
        decide(Path(scratch, "this"))
        times["this", "after 5 decisions"] = [measure("run", Path(scratch, "this"))]
        del os.environ["NUMBA_CACHE_DIR"]
    medians = {key: statistics.median(s for s, _ in own) for key, own in times.items()}
    for (name, kind), own in times.items():
        seconds, megabytes = ", ".join(f"{s:.1f}" for s, _ in own), max(m for _, m in own)
        line = f"{name}, {kind}: {seconds} s; {megabytes:,.0f} MB"
        if other and name == "this":
            ratio = medians[name, kind] / medians["other", "first" if kind == "first" else "fresh"]
            line += f"; ratio {ratio:.2f}"
        print(line, flush=True)


def review(other):
    """Seconds from an answer to its headline, for ten checks and ten doubtful matches."""

    def ask(path, body=None):
        data = body and json.dumps(body).encode()
        with urlopen(Request(address + path, data, {"Content-Type": "application/json"})) as reply:
            return json.load(reply)

    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(HERE / "sample_gps", Path(scratch, "sample"))
        command = [*COMMAND, "review", folder, "--no-browser", "--json"]
        with subprocess.Popen(command, cwd=HERE, stdout=subprocess.PIPE) as server:
            address, waits = json.loads(server.stdout.readline())["url"], {}
            for turn, action in enumerate(["keep", "reject", "same", "different"] * 5):
                state = ask("state")
                decided = {one for row in state["decisions"] for one in row["records"]}
                questions = state["questions"]["checks" if turn % 4 < 2 else "cases"]
                ids = next(q["records"] for q in questions if not decided & set(q["records"]))
                rows = [[one] for one in ids] if turn % 4 < 2 else [ids]
                answer = {"id": turn, "list": "", "about": ids, "replaced": [], "field": False}
                answer["decisions"] = [{"action": action, "records": row} for row in rows]
                start, state = time.perf_counter(), ask("answer", answer)
                waits.setdefault("saved", []).append(time.perf_counter() - start)
                while not state["current"]:
                    time.sleep(0.08)
                    state = ask(f"state?ledger={state['ledger']}&live={state['live']}")
                waits.setdefault("headline", []).append(time.perf_counter() - start)
            print("Last shown:", ask("state")["questions"]["headline"])
            print("Finished:", ask("finish", {"now": True})["answer"])
    for name, own in waits.items():
        print(f"{name}: median {statistics.median(own):.2f} s, longest {max(own):.2f} s")


def plots(other):
    with survey("--plots 160") as folder:
        run("160 plots", folder)
        decide(folder)
        run("  again, after 5 decisions", folder)
        run("  the same, afresh on one core", folder, "--fresh", "--workers", 1)


def one_plot(other):
    for interval_s in (10, 1):
        with survey(f"{ONE_PLOT} --minutes 240 --interval-s {interval_s}") as folder:
            run(f"One plot, a fix every {interval_s} s", folder)
    for size_m, nests in ((60, 60), (190, 600)):
        with survey(f"{ONE_PLOT} --plot-size-m {size_m} --nests-per-plot {nests}") as folder:
            run(f"One plot of {size_m} m", folder)


def unbroken(other):
    """One plot of the sample's density, with about 2,000 and about 20,000 records."""
    for size_m, nests in ((480, 950), (1518, 9500)):
        with survey(f"{ONE_PLOT} --plot-size-m {size_m} --nests-per-plot {nests}") as folder:
            run(f"One plot of {size_m} m", folder)


def national(other):
    with survey("--plots 1600 --interval-s 9") as folder:
        run("1,600 plots", folder)
        if other:
            shutil.rmtree(folder / "results")
            run("  the other checkout", folder, source=other)


if __name__ == "__main__":
    functions = (reading, sample, review, plots, one_plot, unbroken, national)
    parts = {function.__name__.replace("_", "-"): function for function in functions}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--against", type=lambda text: Path(text).resolve())
    arguments = parser.parse_args()
    for part in arguments.parts or parts:
        parts[part](arguments.against)
