"""The `geodetect` command."""

import atexit
import gc
import os
import sys
from contextlib import ExitStack
from dataclasses import fields
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import geodetect
from geodetect.cli import design
from geodetect.cli.community import community
from geodetect.cli.files import check, export, init, read
from geodetect.cli.fit import fit
from geodetect.cli.options import Json, Scheduler, Seed, WorkerCount
from geodetect.cli.terminal import progress_bar, refusals, say, say_json
from geodetect.core.helpers import ONE_THREAD, collect_garbage_seldom
from geodetect.core.settings import DEFAULT_FOLDER, DEFAULT_SEED
from geodetect.core.wording import count
from geodetect.core.workers import chosen_workers, cores, started
from geodetect.pages.links import page_links
from geodetect.simulation.scenario import Scenario
from geodetect.store.unchanged import cached_summary

app = typer.Typer(
    help="From GPS downloads to nests, an estimate of how many everyone missed, and a map.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _version(asked: bool) -> None:
    if asked:
        say(f"geodetect {geodetect.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    survey: Annotated[Path, Argument(help="A folder with gps/<observer>/, plots.* and sheet.csv.")],
    out: Annotated[
        Path | None, Option("-o", "--out", help="Where results go. [default: SURVEY/results]")
    ] = None,
    seed: Seed = DEFAULT_SEED,
    fresh: Annotated[bool, Option("--fresh", help="Match as in a clean folder; keep IDs.")] = False,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Turn a survey folder into a report, a map and tables."""
    folder = survey / DEFAULT_FOLDER if out is None else out
    with refusals(), chosen_workers(workers, scheduler) as pool:
        cores(pool)  # Refuses a wrong number, whether or not there is work to do.
        told = None if fresh else cached_summary(survey, folder, seed)
        if told is not None:
            say("Nothing has changed since the last run, so its results stand.", err=True)
        else:
            pool = started(pool)
            with progress_bar() as progress:
                told = geodetect.run(
                    survey, out, seed=seed, fresh=fresh, workers=pool, progress=progress
                )._told
    assert told is not None
    if as_json:
        say_json(told["json"] | {"results": str(folder)})
    else:
        say(f"{told['summary']}\n\n{page_links(folder, told['has_review'])}")


@app.command()
def review(
    survey: Annotated[Path, Argument(help="A survey folder. It is run first if need be.")],
    port: Annotated[
        int, Option(help="On 127.0.0.1. [default: any free one]", show_default=False)
    ] = 0,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    workers: WorkerCount = None,
    as_json: Json = False,
) -> None:
    """Check nests and settle matches in the browser, with the estimate following."""

    def on_ready(address: str) -> None:
        bar.close()
        if as_json:
            say_json({"url": address, "results": str(survey / DEFAULT_FOLDER)})
        else:
            say(f"The review is at {address}\nEnd it with Finish on the page, or Ctrl+C here.")
        sys.stdout.flush()

    with refusals(), chosen_workers(workers, None) as pool, ExitStack() as bar:
        pool, progress = started(pool), bar.enter_context(progress_bar())
        results = geodetect.review(
            survey,
            port=port,
            browser=not no_browser,
            on_ready=on_ready,
            workers=pool,
            progress=progress,
        )
    if not as_json:
        say(results.summary)


@app.command()
def change(
    surveys: Annotated[
        list[Path], Argument(help="Two or more survey folders, the earliest first.")
    ],
    out: Annotated[
        Path | None, Option("-o", "--out", help="Where the files go. [default: change in the last]")
    ] = None,
    seed: Seed = DEFAULT_SEED,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Estimate the change, survival and births from season to season."""
    with refusals(), chosen_workers(workers, scheduler) as pool, progress_bar() as progress:
        found = geodetect.change(surveys, out=out, seed=seed, workers=pool, progress=progress)
    if as_json:
        say_json(found.to_dict())
    else:
        say(found.summary)


for command in (init, read, fit, check, export, community):
    app.command()(command)
design.add_commands(app)


@app.command()
def simulate(
    context: typer.Context,
    out: Annotated[Path, Argument(help="A new or empty folder.")],
    observers: Annotated[int, Option(help="A quarter are experts.")] = Scenario.observers,
    plots: Annotated[int, Option(help="Number of square plots.")] = Scenario.plots,
    plot_size_m: Annotated[float, Option(help="Side of a plot.")] = Scenario.plot_size_m,
    nests_per_plot: Annotated[float, Option(help="On average.")] = Scenario.nests_per_plot,
    colony_m: Annotated[float, Option(help="Sd of a colony of nests.")] = Scenario.colony_m,
    detection: Annotated[float, Option(help="Beginner, typical nest.")] = Scenario.detection,
    heterogeneity: Annotated[float, Option(help="Logit sd of nests.")] = Scenario.heterogeneity,
    minutes: Annotated[float, Option(help="Typical search time.")] = Scenario.minutes,
    interval_s: Annotated[int, Option(help="Between track points.")] = Scenario.interval_s,
    drift_m: Annotated[float, Option(help="Sd of slow GPS error.")] = Scenario.drift_m,
    drift_minutes: Annotated[float, Option(help="How long it lasts.")] = Scenario.drift_minutes,
    noise_m: Annotated[float, Option(help="Scale of a fix's own error.")] = Scenario.noise_m,
    tail_df: Annotated[float, Option(help="Its Student t degrees.")] = Scenario.tail_df,
    wild_fixes: Annotated[float, Option(help="Share of track points.")] = Scenario.wild_fixes,
    double_marks: Annotated[float, Option(help="Share of finds.")] = Scenario.double_marks,
    false_positives: Annotated[
        float, Option(help="Flagged, per visit.")
    ] = Scenario.false_positives,
    route: Annotated[str, Option(help="lanes, wander, transect or split.")] = Scenario.route,
    lane_m: Annotated[float, Option(help="Spacing of lanes or lines.")] = Scenario.lane_m,
    sight_m: Annotated[
        float, Option(help="Above 0, detection falls with distance from the route at this scale.")
    ] = Scenario.sight_m,
    detection_function: Annotated[
        str, Option(help="half-normal, hazard-rate or exponential.")
    ] = Scenario.detection_function,
    heterogeneity_shape: Annotated[
        str, Option(help="normal, two-class or skewed.")
    ] = Scenario.heterogeneity_shape,
    marks_on_track: Annotated[
        bool, Option("--marks-on-track", help="A waypoint is the track's own fix.")
    ] = Scenario.marks_on_track,
    false_share: Annotated[
        float, Option(help="Share of records that are false and not flagged.")
    ] = Scenario.false_share,
    look_alikes: Annotated[
        float, Option(help="Share of those from objects that can fool several people.")
    ] = Scenario.look_alikes,
    pairs: Annotated[int, Option(help="Number of pairs who walk together.")] = Scenario.pairs,
    photos: Annotated[bool, Option("--photos", help="Draw small photos.")] = Scenario.photos,
    kinds: Annotated[int, Option(help="Number of species.")] = Scenario.kinds,
    region_ha: Annotated[
        float, Option(help="Above 0, the plots sample a region this large.")
    ] = Scenario.region_ha,
    patchiness: Annotated[float, Option(help="Sd of its log density.")] = Scenario.patchiness,
    strata: Annotated[int, Option(help="Number of its strata.")] = Scenario.strata,
    seasons: Annotated[int, Option(help="Above 1, a folder for each year.")] = Scenario.seasons,
    survival: Annotated[float, Option(help="From season to season.")] = Scenario.survival,
    births: Annotated[float, Option(help="New nests for each old one.")] = Scenario.births,
    size_turnover: Annotated[
        float, Option(help="How much smaller new and dying nests are.")
    ] = Scenario.size_turnover,
    carry_over: Annotated[
        float, Option(help="Correlation of a nest's ease between seasons.")
    ] = Scenario.carry_over,
    later_skill: Annotated[
        float, Option(help="Added to later teams' logit.")
    ] = Scenario.later_skill,
    later_observers: Annotated[
        int, Option(help="Size of later teams; 0 for the same.")
    ] = Scenario.later_observers,
    later_heterogeneity: Annotated[
        float, Option(help="Factor on it in later seasons.")
    ] = Scenario.later_heterogeneity,
    seed: Seed = DEFAULT_SEED,
    workers: WorkerCount = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Write a simulated survey with known truth."""
    scenario = {field.name: context.params[field.name] for field in fields(Scenario)}
    with refusals(), chosen_workers(workers, scheduler) as pool, progress_bar() as progress:
        truth = geodetect.simulate(out, seed=seed, workers=pool, progress=progress, **scenario)
    nests, records = truth.nests["nest"].nunique(), len(truth.records)
    if as_json:
        say_json({"survey": str(out), "nests": nests, "records": records, "seed": seed})
    elif seasons > 1:
        folders = " ".join(f'"{path}"' for path in sorted(out.iterdir()))
        say(
            f"Simulated {count(nests, 'nest')} and {count(records, 'waypoint')} in {seasons} "
            f"seasons, each with its truth.\nNext: geodetect change {folders}"
        )
    else:
        say(
            f"Simulated {count(nests, 'nest')} and {count(records, 'waypoint')}; the truth is in "
            f'{out / "truth"}.\nNext: geodetect run "{out}"'
        )


def main() -> None:
    for name, threads in ONE_THREAD.items():
        os.environ.setdefault(name, threads)
    collect_garbage_seldom()
    atexit.register(gc.freeze)  # Or Python would spend half a second tidying up as it exits.
    app(prog_name="geodetect")
