"""`change`: how a population has changed over several surveys of the same ground."""

import json
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from geodetect._version import __version__
from geodetect.analysis import Effort
from geodetect.core.answer import as_records
from geodetect.core.cache import read_cache
from geodetect.core.errors import InputError
from geodetect.core.notices import Notices
from geodetect.core.progress import Progress, silent
from geodetect.core.settings import DEFAULT_SEED, TOTAL, check_seed
from geodetect.core.vocabulary import Vocabulary
from geodetect.core.workers import Workers
from geodetect.match.sampling import Sampling
from geodetect.pages.assets import link
from geodetect.pages.change import change_figures, change_map, change_report
from geodetect.pages.change_summary import add_season_warnings, summary_text
from geodetect.pipeline import estimate_total, match_survey, measure_effort, write_results
from geodetect.plotting.style import as_files
from geodetect.readers.links import read_links
from geodetect.readers.survey import read_survey
from geodetect.seasons.comparison import Comparison, compare_seasons
from geodetect.seasons.season import Season, check_model
from geodetect.seasons.series import Series, line_up, season_names
from geodetect.store.csv_files import write_csv
from geodetect.store.folder import (
    DEFAULT_FOLDER,
    FORMAT_VERSION,
    MANIFEST,
    check_destination,
    check_own_folder,
    earlier_ids,
    replacing,
    reserved,
)
from geodetect.store.provenance import seed_if_current
from geodetect.writers.change import change_tables, draws_table, unsure_fates_gpx

_FOLDER = "change"
_FILES = (
    *("change.csv", "fates.csv", "handovers.csv", "seasons.csv", "region.csv", "groups.csv"),
    *("report.html", "map.html", "receiver.gpx"),
)


@dataclass(frozen=True)
class Change:
    """The change over a series of seasons, as `change` returns it.

    Attributes
    ----------
    folder : Path
        Where the files are.
    summary : str
        What the terminal shows.
    change, fates, handovers, totals, notices, seasons, region, groups : DataFrame
        A table for each CSV file, with the columns that docs/seasons.md lists. The last two are
        empty without a region or groups.
    figures : dict of matplotlib Figure
        The report's figures: `totals`, and with several plots `plots`.
    """

    folder: Path
    summary: str = field(repr=False)
    change: pd.DataFrame = field(repr=False)
    fates: pd.DataFrame = field(repr=False)
    handovers: pd.DataFrame = field(repr=False)
    totals: pd.DataFrame = field(repr=False)
    notices: pd.DataFrame = field(repr=False)
    figures: dict[str, Figure] = field(repr=False)
    seasons: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    region: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    groups: pd.DataFrame = field(repr=False, default_factory=pd.DataFrame)
    _draws: Callable[[], pd.DataFrame] = field(repr=False, default=pd.DataFrame)

    @cached_property
    def draws(self) -> pd.DataFrame:
        """The joint draws that the tables summarise: `draw, season, plot, nests, survivors,
        births`. The last two are empty unless the plot was searched in the season before."""
        return self._draws()

    def to_dict(self) -> dict[str, Any]:
        """Return what `geodetect change --json` prints: the figures over all plots."""
        overall = self.change[self.change["plot"] == TOTAL].drop(columns="plot")
        warnings = self.notices[self.notices["level"] == "warning"]
        return {
            "seasons": as_records(self.totals),
            "change": as_records(overall),
            "seasons_alone": as_records(self.seasons),
            "region": as_records(self.region),
            "groups": as_records(self.groups),
            "warnings": [
                f"{w.file}: {w.message}".removeprefix(": ") for w in warnings.itertuples()
            ],
            "results": str(self.folder),
        }

    def __str__(self) -> str:
        return self.summary

    def _repr_html_(self) -> str:
        return f"<pre style='white-space: pre-wrap'>{escape(self.summary)}</pre>"


def change(
    *surveys: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    out: str | os.PathLike[str] | None = None,
    seed: int = DEFAULT_SEED,
    workers: Workers = None,
    progress: Progress = silent,
) -> Change:
    """Estimate the change in the total, survival and births over two or more seasons.

    Parameters
    ----------
    *surveys : path
        The seasons' survey folders, the earliest first; or one list of them. Any whose results are
        missing, older than its inputs or of another version is run first.
        Current results are left as they are.
    out : path, optional
        Where the files go; by default the folder ``change`` in the last survey.
    seed, workers, progress
        As for `run`.

    Returns
    -------
    Change
        The `summary`, the tables and the figures.

    Raises
    ------
    InputError
        If the seasons are out of order, overlap in time or share no plot, if one has a model whose
        nests cannot be followed (such as chao), or if one is refused.

    Examples
    --------
    >>> import geodetect
    >>> _ = geodetect.simulate("series", seasons=2, observers=4, plots=2)
    >>> found = geodetect.change("series/2015", "series/2016")
    >>> list(found.change.query("plot == 'all'")["quantity"])
    ['ratio', 'survival', 'births']
    """
    given = [[own] if isinstance(own, str | os.PathLike) else own for own in surveys]
    sources = [Path(path) for paths in given for path in paths]
    if len(sources) < 2:
        raise InputError("A change takes two or more survey folders, the earliest first.")
    check_seed(seed)
    names, folder = season_names(sources), sources[-1] / _FOLDER if out is None else Path(out)
    contexts, efforts, notices = [], [], Notices()
    for source, name in zip(sources, names, strict=True):
        contexts.append(
            Sampling(seed, read_cache(source / DEFAULT_FOLDER), workers, _of(name, progress))
        )
        efforts.append(_read(source, name, contexts[-1]))
    _check_folder(folder, sources)
    texts = [text for effort in efforts for text in effort.notices.words.users_text]
    notices.words = Vocabulary.of(efforts[-1].survey.settings.object_name, [*texts, *names])
    with notices.rewording_errors():
        for effort, name in zip(efforts, names, strict=True):
            check_model(effort, name)
        series = line_up(efforts, names, notices)
        links = [read_links(*season, notices) for season in zip(sources, names, strict=True)]
        seasons = [
            _season(series, at, *own)
            for at, own in enumerate(zip(sources, efforts, contexts, strict=True))
        ]
        found = compare_seasons(series, seasons, links, seed, notices, progress)
    add_season_warnings(found, notices)
    progress("Writing the change", 0, 1)
    return _write(found, folder, sources, notices, seed)


def _of(season: str, progress: Progress) -> Progress:
    return lambda step, done, total: progress(f"{season}: {step}", done, total)


def _read(source: Path, name: str, context: Sampling) -> Effort:
    notices = Notices()
    try:
        with notices.rewording_errors():
            return measure_effort(read_survey(source, notices, context.progress), context, notices)
    except InputError as error:
        raise _in_season(error, source, name) from error


def _in_season(error: InputError, source: Path, name: str) -> InputError:
    return InputError(str(error) if str(error).startswith(str(source)) else f"In {name}, {error}")


def _check_folder(folder: Path, sources: list[Path]) -> None:
    for source in sources:
        check_destination(folder, source)
        if folder.resolve() == (source / DEFAULT_FOLDER).resolve():
            raise InputError(f"{folder}: is for that survey's own results. Choose another with -o.")
    check_own_folder(folder, "change", _FILES)


def _season(series: Series, at: int, source: Path, effort: Effort, context: Sampling) -> Season:
    """Return a season with the matching and the fit of its own results; run it if need be."""
    results, notices = source / DEFAULT_FOLDER, effort.notices
    try:
        with reserved(results), notices.rewording_errors():
            history = earlier_ids(results, source, notices)
            seed = seed_if_current(results, effort.survey)
            if seed is not None and history.issued and _is_of_this_version(results):
                matched = match_survey(effort, replace(context, seed=seed), history)
                context.progress("Fitting", 0, 1)
                fit = matched.fit_model(seed)
            else:
                check_destination(results, source)
                matched = match_survey(effort, context, history)
                analysis = estimate_total(replace(matched, notices=notices.copy()), context)
                write_results(analysis, results, context)
                history, fit = matched.matching.history, analysis.fit
    except InputError as error:
        raise _in_season(error, source, series.names[at]) from error
    return Season.of(series, at, matched, history, fit)


def _is_of_this_version(results: Path) -> bool:
    """Another version's fit may differ, and its report would then contradict the change."""
    return (
        json.loads((results / MANIFEST).read_text("utf-8-sig")).get("package_version")
        == __version__
    )


def _write(
    found: Comparison, folder: Path, sources: list[Path], notices: Notices, seed: int
) -> Change:
    tables, figures = change_tables(found, notices), change_figures(found, notices)
    pages = f"Open {folder / 'report.html'}\nMap: {folder / 'map.html'}"
    summary = f"{notices.words(summary_text(found, notices))}\n\n{pages}"
    draws = partial(draws_table, found.draws, found.series)
    result = Change(folder, summary, **tables, figures=figures, _draws=draws)
    tables = {name: table for name, table in tables.items() if len(table.columns)}
    reports = [link(source / DEFAULT_FOLDER / "report.html", folder) for source in sources]
    files = {
        "report.html": change_report(found, figures, reports, notices, seed).encode(),
        "map.html": change_map(found, notices).encode(),
        "receiver.gpx": unsure_fates_gpx(found, notices),
        **{
            f"figures/{name}.{suffix}": content
            for name, figure in figures.items()
            for suffix, content in as_files(figure).items()
        },
    }
    manifest = {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "simulated": any(season.matched.survey.simulated for season in found.seasons),
        "seed": seed,
        **{key: result.to_dict()[key] for key in ("change", "warnings")},
        "input_checksums": {own.name: own.matched.survey.checksums for own in found.seasons},
        "files": sorted([MANIFEST, *files, *(f"{name}.csv" for name in tables)]),
    }
    with replacing(folder) as draft:
        (draft / "figures").mkdir()
        for name, content in files.items():
            (draft / name).write_bytes(content)
        for name, table in tables.items():
            write_csv(table, draft / f"{name}.csv")
        (draft / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", "utf-8")
    return result
