"""The tables of the change between seasons, and the waypoints that would settle a fate."""

import pandas as pd

from geodetect.core.notices import Notices
from geodetect.core.wording import count
from geodetect.seasons.comparison import Comparison
from geodetect.seasons.lasting_ids import HANDOVER_COLUMNS
from geodetect.seasons.wording import worth_a_visit
from geodetect.writers.gpx import gpx_document
from geodetect.writers.receiver import MOST_WAYPOINTS


def change_tables(found: Comparison, notices: Notices) -> dict[str, pd.DataFrame]:
    """Return each table by the name of its file."""
    lon, lat = found.series.frame.to_lonlat(found.fates["x"], found.fates["y"])
    fates = found.fates.drop(columns=["x", "y"]).assign(lon=lon.round(7), lat=lat.round(7))
    handovers = found.sightings.dropna(subset="basis")[HANDOVER_COLUMNS].reset_index(drop=True)
    return {
        "change": found.change.round(3),
        "fates": fates.round({"p_present": 3}),
        "handovers": handovers.round({"distance_m": 1, "chance": 3}),
        "totals": found.totals.round(1),
        "notices": notices.table(),
    }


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
