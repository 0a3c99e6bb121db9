"""For publishing: results by plot, with nothing that gives a nest's place away."""

import pandas as pd

from geodetect.core.notices import Notices
from geodetect.core.settings import TOTAL
from geodetect.core.wording import listing
from geodetect.pages.public import PublicFigures, public_pages
from geodetect.store.fit_file import stored_area_m2
from geodetect.store.saved import Saved
from geodetect.writers.programs.r_files import Files

_TELLING_HA = 0.01
"""Whoever knows where a plot of under 100 m2 is, knows where its nests are."""


def public_files(saved: Saved, notices: Notices) -> Files:
    estimates, visits = saved.table("estimates"), saved.table("visits")
    leading = estimates[estimates["headline"].astype(str).str.casefold() == "true"]
    shapes = saved.layer("plots").set_index("plot").geometry
    if sorted(leading["plot"]) != sorted([*shapes.index, TOTAL]):
        saved.refuse("estimates.csv", "does not list the plots that survey.gpkg has")
    table = leading.set_index("plot")[["seen", "estimate", "low", "high"]].astype(float)
    table["area_ha"] = pd.concat([shapes.area, pd.Series({TOTAL: shapes.area.sum()})]) / 10_000
    table["observers"] = (
        visits.groupby("plot")["observer"].nunique().reindex(table.index, fill_value=0)
    )
    table.loc[TOTAL, "observers"] = visits["observer"].nunique()
    table["per_ha"] = table["estimate"] / _estimated_ha(saved, table)
    has_plots = "no-plots" not in set(saved.table("notices")["kind"])
    plots = table.loc[shapes.index].reset_index()
    figures = PublicFigures(
        saved.title,
        bool(saved.run.get("simulated")),
        leading["model"].iloc[0],
        plots,
        table.astype(object).loc[TOTAL],
        [(one["name"], one["state"]) for one in saved.run.get("assumptions", [])],
        shapes if has_plots else None,
    )
    small = plots["plot"][(plots["area_ha"] < _TELLING_HA) & (plots["seen"] > 0)]
    if has_plots and len(small):
        notices.warn(
            "small-plots",
            f"Nests lie in plots of under 100 m2 ({listing(small)}). Anyone who learns where one "
            "plot is can find them from the map.",
        )
    if has_plots:
        notices.note(
            "plot-names",
            "The plots' names and their layout are shown. Check that they do not name the site.",
        )
    return {
        name: saved.words.in_html(page).encode() for name, page in public_pages(figures).items()
    }


def _estimated_ha(saved: Saved, table: pd.DataFrame) -> pd.Series:
    """Return the ground that each estimate is for, as the full report takes it."""
    plots = table.drop(TOTAL)
    area_ha = (pd.Series(stored_area_m2(saved), dtype=float) / 10_000).reindex(plots.index)
    area_ha = area_ha.fillna(plots["area_ha"]).where(plots["observers"] > 0)
    return pd.concat([area_ha, pd.Series({TOTAL: area_ha.sum()})])
