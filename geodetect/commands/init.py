"""`init`: an empty survey folder with commented settings."""

import os
from pathlib import Path

from geodetect.core.errors import InputError

_SETTINGS = """\
# Settings for geodetect. All are optional: remove the # before a line to use it.
#
# Beside this file go:
#   gps/<observer>/     whatever came off each observer's receiver or phone
#   plots.geojson       the plots (or plots.gpkg, .shp, .kml, .gpx, .csv), if there are any
#   region.geojson      the land that the plots sample, with a column stratum if it has parts
#   sheet.csv           observer, waypoint, then what was noted for each (or sheet.xlsx)
#   photos/<observer>/  photos of the nests
#   aerial.tif          a background for the map

# What is counted, for pages and messages: a word, or a singular and a plural. Default: "nest".
# object_name = ["cactus", "cacti"]

# The sheet's column whose values each get a total; "" for none. Default: species, taxon or kind.
# estimate_by = "life stage"

# The area of the land that the plots sample, if there is no region file.
# region_ha = 1200

# The zone of times that state none. Default: that of the site.
# time_zone = "Europe/Berlin"

# Points from other days are ignored.
# first_day = 2015-04-20
# last_day = 2015-04-23

# Whether 04/05/2015 has the day ("dmy") or the month ("mdy") first, if nothing else tells.
# date_order = "dmy"

# The CRS of plots, tables of eastings and northings, or an image that state none.
# crs = "EPSG:25832"

# The plots' column with their names. Default: plot, name, id or the like.
# plot_column = "code"

# For plots that are given as centres or as lines, and have no column radius_m or width_m.
# plot_radius_m = 20
# strip_width_m = 10

# The plots' column whose groups are compared. Default: treatment or habitat.
# compare_by = "forest"

# How far outside a plot a waypoint still belongs to it.
# buffer_m = 10

# The radius that holds 95% of a receiver's fixes.
# gps_precision_m = 10

# How far to each side an observer would notice a nest.
# sight_m = 5

# The shortest stay in a plot that can be a search.
# min_visit_minutes = 3

# How long a visit should take; those far from it are flagged. Default: the median visit.
# planned_minutes = 60

# Waypoints that are not nests. * matches anything.
# ignore_names = ["CAR", "*corner*"]
# ignore_symbols = ["Parking Area"]

# Columns of the sheet, and observers, to leave out of the matching and the models.
# ignore_columns = ["weather"]
# ignore_observers = ["dora"]

# Set to true if nests carry tags and waypoints are named after them.
# names_are_tags = false

# "day" makes each day of an observer a search of its own. Default: "observer".
# occasions = "day"

# Set to true if someone has verified every record, so that those not rejected are real.
# all_checked = false

# The model of the headline: auto, route, M0, Mt, Mh, Mth and the like, chao, jack1, jack2 or
# boot. Default: route where the tracks show uneven or partial coverage, otherwise auto.
# model = "Mth"

# What makes a nest easier to find, from the sheet's columns; [] for nothing.
# Default: the columns that show a clear effect.
# covariates = ["log(height)", "factor(species)", "diameter>=70"]

# Sections stay at the end of the file. Remove the # before the [heading] too.

# Groups of observers that may differ in skill.
# [observer_groups]
# experts = ["anna"]
# beginners = ["ben", "cleo"]

# Which header or layer is which, where `geodetect check` shows a wrong choice. The other keys are
# date, accuracy, latitude, longitude, easting, northing, position, traits and reference.
# [columns]
# observer = "Team member"
# waypoint = "Mound no"
# time = "start"
# finds = ["mounds"]
# tracks = ["walked"]
# clock = "utc"

# Other names of an observer, such as their account in an app.
# [observer_aliases]
# anna = ["a.berg@example.org"]

# What a camera and then the receiver showed at one moment. Default: found from the waypoints.
# [camera_clocks]
# ben = [2015-04-20 09:02:10, 2015-04-20 10:00:00]

# Exactly the plots that an observer searched. Default: found from their track.
# [visits]
# anna = ["P01", "P02"]
"""


def init(folder: str | os.PathLike[str]) -> Path:
    """Make `folder`, with gps/ and a survey.toml that explains each setting. Gives that file.

    The folder may already hold a survey's files. An existing survey.toml is never replaced.
    """
    path = Path(folder) / "survey.toml"
    try:
        names = {entry.name.lower() for entry in path.parent.glob("*")}
        if path.name in names:
            raise InputError(f"{path}: exists already. Edit it, or rename it to get a new one.")
        if "gps" not in names:
            (path.parent / "gps").mkdir(parents=True)
        path.write_text(_SETTINGS, encoding="utf-8")
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}). Name a folder that you may write to."
        ) from error
    return path
