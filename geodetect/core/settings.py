"""What a survey can be told, and the defaults that suit an ordinary one."""

from dataclasses import dataclass, field
from datetime import date, datetime

from geodetect.core.errors import InputError

DEFAULT_SEED = 2016
DEFAULT_FOLDER = "results"
TOTAL = "all"
"""What stands in a `plot` column for the whole survey."""
HEADLINE_MODELS = (
    *("auto", "route"),
    *("M0", "Mt", "Mb", "Mtb", "Mh", "Mth", "Mbh", "Mtbh", "Mh2", "Mth2", "Mbh2", "Mtbh2"),
    *("chao", "jack1", "jack2", "boot"),
)
"""The names that the setting `model` takes: every model that gives a total from detections."""
COLUMN_ROLES = (
    *("observer", "waypoint", "time", "date", "accuracy", "traits"),
    *("latitude", "longitude", "easting", "northing", "position"),
)
LAYER_USES = ("finds", "tracks", "reference")
"""With `COLUMN_ROLES` and clock, these are the keys of the section [columns]."""


class Unnamed(str):
    """A default that reads like a name, but can be told from the same name given by a caller."""


UNNAMED_MODEL = Unnamed("auto")
"""A table is then fitted by auto, and a matching by the model that `run` would choose."""


@dataclass(frozen=True)
class Settings:
    """The keys of survey.toml; docs/survey-folder.md explains each.

    `model` and `covariates` are None where the choice is left to the run; `covariates = ()` asks
    for none. `model` is spelled as in `HEADLINE_MODELS`. `occasions` is "observer" or "day".
    `object_name` is a singular and a plural. An empty `estimate_by` asks for no kinds.
    """

    time_zone: str | None = None
    first_day: date | None = None
    last_day: date | None = None
    date_order: str | None = None
    crs: str | None = None
    plot_column: str | None = None
    compare_by: str | None = None
    buffer_m: float = 10.0
    gps_precision_m: float = 10.0
    sight_m: float = 5.0
    min_visit_minutes: float = 3.0
    planned_minutes: float | None = None
    ignore_names: tuple[str, ...] = ()
    ignore_symbols: tuple[str, ...] = ()
    ignore_columns: tuple[str, ...] = ()
    ignore_observers: tuple[str, ...] = ()
    names_are_tags: bool = False
    occasions: str = "observer"
    all_checked: bool = False
    model: str | None = None
    covariates: tuple[str, ...] | None = None
    camera_clocks: dict[str, tuple[datetime, datetime]] = field(default_factory=dict)
    observer_groups: dict[str, tuple[str, ...]] = field(default_factory=dict)
    visits: dict[str, tuple[str, ...]] = field(default_factory=dict)
    plot_radius_m: float | None = None
    strip_width_m: float | None = None
    columns: dict[str, tuple[str, ...]] = field(default_factory=dict)
    observer_aliases: dict[str, tuple[str, ...]] = field(default_factory=dict)
    object_name: tuple[str, str] = ("nest", "nests")
    estimate_by: str | None = None
    region_ha: float | None = None

    @property
    def group_of_observer(self) -> dict[str, str]:
        return {name: group for group, names in self.observer_groups.items() for name in names}


def check_seed(seed: int) -> None:
    if seed < 0:
        raise InputError(f"The seed is {seed}. Give a whole number of 0 or more.")
