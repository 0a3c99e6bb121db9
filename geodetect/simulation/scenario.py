"""What a simulated survey is like."""

from dataclasses import dataclass

from geodetect.core.errors import InputError
from geodetect.core.wording import suggestion

USUAL_SIGHT_M = 8.0
"""The sight distance on a route other than lanes if none is given, as in open forest."""
LEAST_SIGHT_M = 1.0
"""A shorter sight distance would fall between the steps of the simulated walk."""


@dataclass(frozen=True)
class Scenario:
    """A team, its plots and its receivers, after the wood-ant survey of Berberich et al. 2016."""

    observers: int = 8
    plots: int = 16
    plot_size_m: float = 60.0
    nests_per_plot: float = 9.0
    colony_m: float = 7.0
    """The sd per axis of a colony. Beyond the plot's size, nests stand at random."""
    detection: float = 0.35
    """The chance that a typical beginner finds a typical nest."""
    heterogeneity: float = 1.8
    """The sd between nests of the logit of that chance; half the variance comes from height."""
    minutes: float = 60.0
    interval_s: int = 15
    drift_m: float = 2.0
    """The sd per axis of the error that one receiver's fixes share over time."""
    drift_minutes: float = 5.0
    noise_m: float = 1.2
    """The Student t scale per axis of each waypoint's own error; track points have half."""
    tail_df: float = 3.0
    wild_fixes: float = 0.002
    """The share of track points that are 50 to 500 m off."""
    double_marks: float = 0.02
    false_positives: float = 0.1
    """The mean number per visit of false marks that the sheet flags."""
    route: str = "lanes"
    lane_m: float = 10.0
    """The spacing of lanes or lines. A wanderer walks as far as such lanes would take them."""
    sight_m: float = 0.0
    """Above 0, a nest of typical height is noticed at a rate that falls with distance at this
    scale, and `detection` is the chance in one straight pass right over it."""
    detection_function: str = "half-normal"
    heterogeneity_shape: str = "normal"
    """The distribution of the half of the heterogeneity that does not come from height."""
    marks_on_track: bool = False
    """Whether a waypoint is the track's own fix. It always is if detection depends on the route."""
    false_share: float = 0.0
    """The share of all records that are false and that the sheet does not flag."""
    look_alikes: float = 0.0
    """The share of those that come from fixed objects, which can fool several people."""
    pairs: int = 0
    """The number of pairs among the observers who walk together and mark the same things."""
    photos: bool = False
    """Whether most records get a small drawn photo, which the sheet names."""
    kinds: int = 1
    """The number of species. Each is a third as common as the last, and has its own ease."""
    region_ha: float = 0.0
    """Above 0, the plots are a random sample of a square region of about this area."""
    patchiness: float = 0.7
    """The sd over the region of the log of density."""
    strata: int = 1
    seasons: int = 1
    survival: float = 0.8
    """The share of nests that last from one season to the next."""
    births: float = 0.2
    """The new nests in a season, for each nest of the season before."""
    size_turnover: float = 0.0
    """By how many sds new nests are smaller; also the logit of survival per sd of size."""
    carry_over: float = 0.8
    """The correlation between seasons of the part of a nest's ease that is not its height."""
    later_skill: float = 0.0
    """What is added to every observer's logit of detection after the first season."""
    later_observers: int = 0
    """The size of the team after the first season; 0 for as many as in the first."""
    later_heterogeneity: float = 1.0
    """The factor by which `heterogeneity` differs after the first season."""

    def __post_init__(self) -> None:
        for name, (least, most) in _LIMITS.items():
            value = getattr(self, name)
            whole = isinstance(getattr(Scenario, name), int)
            if not least <= value <= most or (whole and value != int(value)):
                kind = "whole number" if whole else "number"
                raise InputError(f"{name} is {value}. Give a {kind} from {least} to {most}.")
        for name, allowed in CHOICES.items():
            value = getattr(self, name)
            if value not in allowed:
                raise InputError(
                    f"{name} is {value!r}. Give one of {', '.join(allowed)}."
                    + suggestion(str(value), allowed)
                )
        for name in ("marks_on_track", "photos"):
            if (value := getattr(self, name)) not in (True, False):
                raise InputError(f"{name} is {value!r}. Give True or False.")
        if 0 < self.sight_m < LEAST_SIGHT_M:
            raise InputError(f"sight_m is {self.sight_m}. Give 0, or at least {LEAST_SIGHT_M:g}.")
        if 2 * self.pairs > self.observers:
            raise InputError(
                f"pairs is {self.pairs}, but observers is {self.observers}. Give at most "
                f"{self.observers // 2}, or more observers."
            )
        for needed, is_given, options in (
            ("seasons above 1", self.seasons > 1, _OF_SEASONS),
            ("region_ha", self.region_ha > 0, ("patchiness", "strata")),
        ):
            for name in options:
                if not is_given and getattr(self, name) != getattr(Scenario, name):
                    raise InputError(f"{name} plays no part without {needed}. Give that too.")
        if self.region_ha and self.seasons > 1:
            raise InputError("Only the plots' nests come and go. Give region_ha or seasons alone.")
        if self.look_alikes and not self.false_share:
            raise InputError(
                "look_alikes is a share of the false records, but false_share is 0. Give that too."
            )
        if self.detection_function != Scenario.detection_function and not self.effective_sight_m:
            raise InputError(
                f"detection_function is {self.detection_function}, but on lanes distance plays no "
                "part unless sight_m is above 0. Give that too."
            )

    @property
    def effective_sight_m(self) -> float:
        """The sight distance in use, which is 0 if detection does not depend on the route."""
        if self.sight_m or self.route == "lanes":
            return self.sight_m
        return USUAL_SIGHT_M


CHOICES = {
    "route": ("lanes", "wander", "transect", "split"),
    "detection_function": ("half-normal", "hazard-rate", "exponential"),
    "heterogeneity_shape": ("normal", "two-class", "skewed"),
}
_LIMITS = {
    "observers": (1, 100),
    "plots": (1, 10_000),
    "plot_size_m": (10, 2000),
    "nests_per_plot": (0, 20_000),
    "colony_m": (1, 1000),
    "detection": (0.01, 0.99),
    "heterogeneity": (0, 5),
    "minutes": (5, 240),
    "interval_s": (1, 300),
    "drift_m": (0, 50),
    "drift_minutes": (0.1, 600),
    "noise_m": (0, 50),
    "tail_df": (1, 1000),
    "wild_fixes": (0, 0.2),
    "double_marks": (0, 1),
    "false_positives": (0, 20),
    "lane_m": (2, 500),
    "sight_m": (0, 100),
    "false_share": (0, 0.5),
    "look_alikes": (0, 1),
    "pairs": (0, 50),
    "kinds": (1, 26),
    "region_ha": (0, 1e7),
    "patchiness": (0, 3),
    "strata": (1, 20),
    "seasons": (1, 30),
    "survival": (0, 1),
    "births": (0, 5),
    "size_turnover": (0, 3),
    "carry_over": (0, 1),
    "later_skill": (-5, 5),
    "later_observers": (0, 100),
    "later_heterogeneity": (0, 3),
}
_OF_SEASONS = (
    *("survival", "births", "size_turnover", "carry_over"),
    *("later_skill", "later_observers", "later_heterogeneity"),
)
