"""The main job: the stages in order."""

import os
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from geodetect.analysis import Analysis, Effort, Matched
from geodetect.core.cache import Cache, read_cache, write_cache
from geodetect.core.notices import Notices
from geodetect.core.progress import Progress, silent
from geodetect.core.settings import DEFAULT_SEED, check_seed
from geodetect.core.workers import Workers, started
from geodetect.effort.coverage import plot_coverage
from geodetect.effort.reach import check_reach, measure_reach, reach_of
from geodetect.effort.visits import stored_visits
from geodetect.effort.zones import Zones
from geodetect.match.checks import find_checks, match_and_list
from geodetect.match.id_history import IdHistory
from geodetect.match.sampling import Sampling
from geodetect.models.groups.comparison import compare_groups
from geodetect.models.model import Model
from geodetect.models.survey.alternatives import AlternativeFits
from geodetect.models.survey.crowding import check_crowding
from geodetect.models.survey.false_records import estimate_false_records, report_unused_answers
from geodetect.models.survey.fit import fit_survey
from geodetect.models.survey.kinds import summarise_kinds
from geodetect.models.survey.region import estimate_land
from geodetect.models.survey.specification import choose_model
from geodetect.pages.files import Pages
from geodetect.pages.links import page_links
from geodetect.pages.summary import add_estimate_notices
from geodetect.readers.survey import Survey, read_survey
from geodetect.store.csv_files import write_csv
from geodetect.store.draws_file import write_draws
from geodetect.store.fit_file import FitDetails, write_fit
from geodetect.store.folder import (
    DEFAULT_FOLDER,
    check_destination,
    earlier_ids,
    replacing,
    reserved,
)
from geodetect.store.provenance import write_id_history, write_run_json
from geodetect.store.results import Results
from geodetect.store.unchanged import fingerprint, write_stamp
from geodetect.writers.layers import result_layers, write_geopackage, write_rasters
from geodetect.writers.receiver import write_receiver_gpx
from geodetect.writers.tables import result_tables

_WORTH_HELPERS_BYTES = 1_000_000
"""With downloads of about a third of the sample's, a run lasts long enough to use more cores."""
_STREAM = 14
"""This keeps the land's random numbers apart from others that are made from the run's seed."""


def run(
    survey: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    seed: int = DEFAULT_SEED,
    fresh: bool = False,
    workers: Workers = None,
    progress: Progress = silent,
) -> Results:
    """Turn a survey folder into nests, matrices, an estimate, a map and a report.

    Parameters
    ----------
    survey : path
        A folder with the receivers' files under gps/, as docs/survey-folder.md describes.
    out : path, optional
        Where the results go; by default `survey`/results.
    seed : int
        The same input and seed give the same results.
    fresh : bool
        Match and group the records as in a clean folder. Otherwise work that new decisions do not
        touch is taken from the last run. Nests inherit their IDs either way.
    workers : int or concurrent.futures.Executor, optional
        How many cores to use, by default all; or an executor, such as Dask's.
    progress : callable, optional
        Called with a step's name, the parts done and the parts in all.

    Returns
    -------
    Results
        The headline `estimate`, each table, the `draws`, the `layers` and the `map`.

    Raises
    ------
    InputError
        If the input is refused. Earlier results are then left as they were.

    Examples
    --------
    >>> import geodetect
    >>> truth = geodetect.simulate("survey", observers=4, plots=2)
    >>> results = geodetect.run("survey")
    >>> results.estimate.low <= len(truth.nests) <= results.estimate.high
    True
    """
    source = Path(survey)
    folder = source / DEFAULT_FOLDER if out is None else Path(out)
    check_seed(seed)
    check_destination(folder, source)
    if _download_bytes(source) > _WORTH_HELPERS_BYTES:
        workers = started(workers)
    with reserved(folder):
        cache = Cache() if fresh else read_cache(folder)
        context = Sampling(seed, cache, workers, progress, regroup=fresh)
        inputs = fingerprint(source, folder, seed)
        return write_results(analyse(source, context, folder), folder, context, inputs)


def _download_bytes(survey: Path) -> int:
    try:
        return sum(path.stat().st_size for path in (survey / "gps").rglob("*"))
    except OSError:  # Reading will say what is wrong.
        return 0


def analyse(folder: Path, context: Sampling, results: Path | None = None) -> Analysis:
    """Go through every stage that writes nothing. Nests keep their IDs from `results`."""
    notices = Notices()
    with notices.rewording_errors():
        effort = measure_effort(read_survey(folder, notices, context.progress), context, notices)
        history = IdHistory() if results is None else earlier_ids(results, folder, notices)
        return estimate_total(match_survey(effort, context, history), context)


def measure_effort(survey: Survey, context: Sampling, notices: Notices) -> Effort:
    """Find the visits and the ground that they covered. Every command starts with this."""
    settings, progress, workers = survey.settings, context.progress, context.workers
    zones = Zones(survey.plots, settings)
    visits = stored_visits(survey, zones, context.cache, notices, progress, workers)
    coverage = plot_coverage(survey.plots, visits, settings.sight_m, progress, workers)
    reach = measure_reach(survey.plots, visits, reach_of(settings))
    check_reach(reach, coverage, notices)
    choose_model(survey, reach)  # Refuses a model that the tracks rule out, before the slow steps.
    return Effort(survey, zones, visits, coverage, reach, notices)


def match_survey(effort: Effort, context: Sampling, history: IdHistory) -> Matched:
    """Decide which records are one nest, and what the checks so far say of false ones."""
    survey, notices, all_checked = effort.survey, effort.notices, effort.survey.settings.all_checked
    matching = match_and_list(survey, effort.visits, effort.zones, history, context, notices)
    checks = find_checks(matching, all_checked, notices)
    false_records = estimate_false_records(checks.nests, all_checked)
    report_unused_answers(false_records, notices)
    return Matched(**_fields(effort), matching=matching, checks=checks, false_records=false_records)


def estimate_total(matched: Matched, context: Sampling, asked: Model | None = None) -> Analysis:
    """Fit the survey's one model, and summarise its draws. `asked` overrules the settings."""
    survey, seed, known = matched.survey, context.seed, matched.false_records
    context.progress("Fitting", 0, 1)
    given = matched.model_input(seed, asked)
    unchecked = bool(known.unchecked_lone) and not known.corrected
    others = AlternativeFits(given, seed, context.workers, suppose_false=unchecked)
    fit = fit_survey(given, seed)
    for_land, for_groups = np.random.default_rng([seed, _STREAM]).spawn(2)
    land = None
    if survey.has_plots:
        land = estimate_land(fit.best, survey.region, fit.population, for_land)
    analysis = Analysis(
        **_fields(matched),
        fit=fit,
        groups=compare_groups(fit, for_groups),
        land=land,
        kinds=summarise_kinds(fit, land) if fit.best.kind_column else None,
        crowding=check_crowding(given.best),
        alternatives=others.beside(fit, context.progress),
        seed=seed,
    )
    add_estimate_notices(analysis)
    return analysis


def _fields(stage: Effort) -> dict[str, Any]:
    return {one.name: getattr(stage, one.name) for one in fields(stage)}


def write_results(analysis: Analysis, folder: Path, context: Sampling, inputs: str = "") -> Results:
    """Replace the results in `folder`, whole or not at all. `inputs` is their `fingerprint`."""
    with replacing(folder) as draft:
        context.progress("Writing results", 0, 1)
        tables, details = result_tables(analysis), FitDetails.of(analysis)
        layers = result_layers(analysis, tables)
        summary = f"{details.summary}\n\n{page_links(folder, details.has_review)}"
        results = Results(
            folder,
            analysis.headline,
            summary,
            **tables,
            layers=layers,
            _details=details,
            _analysis=analysis,
            _population=analysis.fit.population,
        )
        pages = Pages(analysis, results._findings, context.workers)
        write_receiver_gpx(analysis, draft / "receiver.gpx")
        for name, table in tables.items():
            if len(table.columns):
                write_csv(table, draft / f"{name}.csv")
        write_geopackage(layers, analysis.survey.observers, draft / "survey.gpkg")
        write_rasters(analysis, draft / "coverage")
        write_fit(details, draft)
        if analysis.fit.population is not None:
            write_draws(analysis.fit.population, draft)
        write_cache(context.cache, draft)
        write_id_history(analysis.matching.history, draft)
        pages.write(draft, folder, context.progress)
        write_stamp(draft, inputs, results._told)
        write_run_json(analysis, draft)
    return results
