"""The report: one page with the answer, the evidence and a methods paragraph."""

import numpy as np
import pandas as pd

from geodetect._version import __version__
from geodetect.analysis import Analysis
from geodetect.assumptions import list_assumptions
from geodetect.core.wording import count, listing
from geodetect.pages import explanation, summary
from geodetect.pages.assets import TEMPLATES, data_uri
from geodetect.pages.groups import group_sentences
from geodetect.plotting.findings import Findings
from geodetect.plotting.ground import MOST_PLOTS, tracks_plot

_MOST_ROWS = 60


def report_page(analysis: Analysis, findings: Findings, figures: dict[str, bytes]) -> str:
    survey, plots, visits = analysis.survey, analysis.plot_summary(), analysis.visit_summary()
    tracked = plots[plots["observers"] > 0].dropna(subset="coverage")
    covered = np.average(tracked["coverage"], weights=tracked["area_ha"]) if len(tracked) else None
    effects, estimates = analysis.alternatives.effects, analysis.alternatives.estimates
    page = TEMPLATES.get_template("report.html").render(
        survey=survey,
        settings=survey.settings,
        version=__version__,
        seed=analysis.seed,
        answer=summary.answer(analysis),
        if_false=summary.if_records_are_false(analysis),
        assumptions=list_assumptions(analysis),
        false_records=analysis.false_records,
        has_review=analysis.has_review,
        reach=analysis.reach,
        on_unwalked=analysis.on_unwalked_ground,
        read=summary.what_was_read(analysis),
        statuses=summary.record_statuses(analysis),
        doubt=summary.matching_doubt(analysis),
        fit=analysis.headline,
        fits=analysis.alternatives,
        missed=analysis.fit.missed,
        real_seen=analysis.fit.real_seen,
        covariates=analysis.fit.model.model.covariates,
        has_draws=analysis.fit.population is not None,
        per_ha=analysis.fit.per_ha,
        titles={name: explanation.title(name, analysis.headline.model) for name in estimates},
        why=explanation.why_headline(analysis.fit),
        remarks=explanation.remarks(estimates),
        methods=explanation.methods(analysis.fit, estimates),
        group_sentences=group_sentences,
        terms=list(effects.mixed[1:].itertuples()) if effects else [],
        groups=analysis.groups,
        land=analysis.land,
        region=analysis.land.table if analysis.land else (),
        land_answer=summary.land_answer(analysis),
        land_advice=summary.land_advice(analysis),
        kinds=analysis.kinds,
        crowding=analysis.crowding,
        misses=analysis.misses,
        matching=analysis.matching,
        learned=analysis.matching.learned,
        plots=list(plots.itertuples()),
        searched=plots[plots["observers"] > 0],
        covered=covered,
        gaps=analysis.gaps[analysis.gaps["plot"].isin(tracked["plot"])],
        in_gaps=sum(plot.unsearched for plot in analysis.unfound.values()),
        visits=visits,
        observers=list(by_observer(visits, survey.observers).itertuples()),
        flagged=list(visits[visits["off_plan"] != ""].itertuples()),
        false_positives=false_positives(analysis),
        warnings=analysis.notices.by_kind("warning"),
        notes=analysis.notices.by_kind("note"),
        images={name: data_uri(svg, "image/svg+xml") for name, svg in figures.items()},
        tracks_plot="tracks" in figures and tracks_plot(findings),
        size=next(iter(summary.size_columns(analysis)), None),
        most_plots=MOST_PLOTS,
        most_rows=_MOST_ROWS,
        number=_number,
        count=count,
        interval=_interval,
        listing=listing,
    )
    return analysis.notices.words.in_html(page)


def _interval(low: float, high: float, form: str = ",.0f") -> str:
    return _number(low) if pd.isna(low) else f"{low:{form}} to {high:{form}}"


def _number(value: float | None, form: str = ",.0f") -> str:
    return "\N{EN DASH}" if pd.isna(value) else format(value, form)


def by_observer(visits: pd.DataFrame, observers: list[str]) -> pd.DataFrame:
    """Return medians per visit; the range of minutes, the usual pattern, and totals of records."""
    table = visits.groupby("observer").agg(
        visits=("plot", "size"),
        minutes=("minutes", "median"),
        shortest=("minutes", "min"),
        longest=("minutes", "max"),
        distance_m=("distance_m", "median"),
        speed_m_min=("speed_m_min", "median"),
        coverage=("coverage", "median"),
        pattern=("pattern", _usual),
        records=("records", "sum"),
        false_positives=("false_positives", "sum"),
    )
    return table.reindex(observers).fillna({"visits": 0, "pattern": ""})


def _usual(patterns: pd.Series) -> str:
    shares = patterns[patterns != ""].value_counts(normalize=True)
    if shares.empty:
        return ""
    return shares.index[0] if shares.iloc[0] > 0.5 else "mixed"


def false_positives(analysis: Analysis) -> pd.DataFrame:
    """Return each observer's false positives: how many, their share of the waypoints, and the
    plots.
    """
    records = analysis.matching.records
    records = records[records["status"].isin(["matched", "rejected"])]
    rejected = records[records["status"] == "rejected"].groupby("observer")
    table = pd.DataFrame({"rejected": rejected.size()})
    table["share"] = table["rejected"] / records["observer"].value_counts()[table.index]
    table["plots"] = [
        [plot if n == 1 else f"{plot} ({n})" for plot, n in own.groupby("plot").size().items()]
        for _, own in rejected
    ]
    return table.reindex([name for name in analysis.survey.observers if name in table.index])
