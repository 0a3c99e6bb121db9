"""The report: one page with the answer, the evidence and a methods paragraph."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from geodetect._version import __version__
from geodetect.analysis import Analysis
from geodetect.models.effects.analysis import Effects
from geodetect.models.explanation import TITLES
from geodetect.render import figures, summary
from geodetect.render.assets import TEMPLATES
from geodetect.wording import count


def report_page(analysis: Analysis) -> str:
    survey, fit = analysis.survey, analysis.headline
    plots = analysis.plot_summary()
    tracked = plots.dropna(subset="coverage")
    has_estimate = fit.estimate is not None
    return TEMPLATES.get_template("report.html").render(
        survey=survey,
        settings=survey.settings,
        version=__version__,
        seed=analysis.seed,
        answer=summary.answer(analysis),
        read=summary.what_was_read(analysis),
        statuses=summary.record_statuses(analysis),
        fit=fit,
        learned=analysis.matching.learned,
        doubt=summary.matching_doubt(analysis),
        matching=analysis.matching,
        false_positives=_false_positives(analysis),
        fits=analysis.fit,
        titles=TITLES,
        terms=list(_terms(analysis.fit.effects).itertuples()) if analysis.fit.effects else [],
        plots=list(plots.itertuples()),
        searched=plots[plots["observers"] > 0],
        unsearched_share=(
            ((1 - tracked["coverage"]) * tracked["area_ha"]).sum() / tracked["area_ha"].sum()
            if len(tracked)
            else None
        ),
        observers=list(_observers(analysis).itertuples()),
        visits=analysis.visits,
        warnings=analysis.notices.by_kind("warning"),
        notes=analysis.notices.by_kind("note"),
        by_model=has_estimate and figures.as_image(figures.estimates_by_model(analysis)),
        frequencies=(
            fit.seen
            and len(survey.observers) > 1
            and figures.as_image(figures.found_by_frequencies(analysis))
        ),
        number=_number,
        count=count,
    )


def _number(value: float | None, form: str = ",.0f") -> str:
    return "\N{EN DASH}" if pd.isna(value) else format(value, form)


def _terms(effects: Effects) -> pd.DataFrame:
    """The mixed model knows no differences between nests, so its errors are widened for those."""
    terms = effects.mixed[1:]
    sd = terms["sd"] * np.sqrt(np.fmax(effects.dispersion, 1))
    return terms.assign(sd=sd, p_value=2 * ndtr(-(terms["estimate"] / sd).abs()))


def _false_positives(analysis: Analysis) -> pd.DataFrame:
    """Only the plots and observers that have any."""
    table = analysis.false_positives()
    return table.loc[table.sum(axis=1) > 0, table.sum() > 0]


def _observers(analysis: Analysis) -> pd.DataFrame:
    table = (
        analysis.visit_summary()
        .groupby("observer")
        .agg(
            visits=("plot", "size"),
            minutes=("minutes", "median"),
            distance_m=("distance_m", "median"),
            coverage=("coverage", "median"),
            records=("records", "sum"),
            false_positives=("false_positives", "sum"),
        )
        .reindex(analysis.survey.observers)
    )
    chances = [analysis.headline.parameters.get(f"p[{name}]") for name in table.index]
    return table.fillna({"visits": 0}).assign(chance=chances)
