"""The tables of the change between seasons, and the waypoints that would settle a fate."""

import numpy as np
import pandas as pd

from geodetect.core.notices import Notices
from geodetect.core.wording import count
from geodetect.models.population import RANGE
from geodetect.pages.change_summary import model, worth_a_visit
from geodetect.seasons.comparison import Comparison
from geodetect.seasons.joint_draws import JointDraws
from geodetect.seasons.lasting_ids import HANDOVER_COLUMNS
from geodetect.seasons.series import Series
from geodetect.writers.gpx import gpx_document
from geodetect.writers.receiver import MOST_WAYPOINTS


def change_tables(found: Comparison, notices: Notices) -> dict[str, pd.DataFrame]:
    """Return each table by the name of its file."""
    lon, lat = found.series.frame.to_lonlat(found.fates["x"], found.fates["y"])
    fates = found.fates.drop(columns=["x", "y"]).assign(lon=lon.round(7), lat=lat.round(7))
    handovers = found.sightings.dropna(subset="basis")[HANDOVER_COLUMNS].reset_index(drop=True)
    return {
        "change": _of_spans(found, [span.by_plot for span in found.spans]),
        "fates": fates.round({"p_present": 3}),
        "handovers": handovers.round({"distance_m": 1, "chance": 3}),
        "totals": found.totals.round(1),
        "notices": notices.table(),
        "seasons": seasons_table(found),
        "region": _of_spans(found, [span.region for span in found.spans]),
        "groups": _of_spans(found, [span.groups for span in found.spans]),
    }


def _of_spans(found: Comparison, tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Return the spans' tables as one, which opens with the columns `from` and `to`."""
    named = {
        found.names(span): own for span, own in zip(found.spans, tables, strict=True) if len(own)
    }
    if not named:
        return pd.DataFrame()
    table = pd.concat(named, names=["from", "to"]).reset_index(["from", "to"])
    return table.reset_index(drop=True).round(3)


def seasons_table(found: Comparison) -> pd.DataFrame:
    """Return each season's own model and headline, as its own report gives them."""
    rows = [
        {"season": season.name, "model": model(season), "plots": len(season.plot_of_unit)}
        | {"seen": season.fit.estimate.seen, **season.fit.estimate.total()[RANGE]}
        for season in found.seasons
    ]
    return pd.DataFrame(rows)


def draws_table(draws: JointDraws, series: Series) -> pd.DataFrame:
    """Return a row for each draw, season and plot that was searched in it."""
    season, plot = np.nonzero(series.searched)
    nests, births = (x[season, plot].T for x in (draws.nests, draws.births))
    follows = np.pad(series.searched, [(1, 0), (0, 0)])[season, plot]
    table = pd.DataFrame(
        {
            "draw": np.arange(len(nests)).repeat(len(plot)),
            "season": np.tile(np.array(series.names, object)[season], len(nests)),
            "plot": np.tile(series.plots["plot"].to_numpy()[plot], len(nests)),
            "nests": nests.ravel(),
            "survivors": np.where(follows, nests - births, np.nan).ravel(),
            "births": np.where(follows, births, np.nan).ravel(),
        }
    )
    return table.astype({"survivors": "Int64", "births": "Int64"})


def unsure_fates_gpx(found: Comparison, notices: Notices) -> bytes:
    """Return waypoints F001, F002 and so on at the nests that may or may not still be there."""
    unsure = worth_a_visit(found).head(MOST_WAYPOINTS)
    last = (
        found.sightings.drop_duplicates("nest", keep="last").set_index("nest").loc[unsure["nest"]]
    )
    lon, lat = found.series.frame.to_lonlat(unsure["x"], unsure["y"])
    comments = [
        f"{nest.Index} still there? {chance:.0%}; was {nest.season_nest} in {nest.season}"
        for nest, chance in zip(last.itertuples(), unsure["p_present"], strict=True)
    ]
    names = [f"F{number:03d}" for number in range(1, len(unsure) + 1)]
    points = pd.DataFrame({"name": names, "lon": lon, "lat": lat, "comment": comments})
    simulated = found.seasons[-1].matched.survey.if_simulated
    about = f"{count(len(points), 'nest')} whose fate a visit would settle, the least sure first."
    title = f"{found.series.names[-1]}{simulated}: unsure fates"
    return gpx_document(points.assign(symbol="Flag, Red"), title, notices.words(about))
