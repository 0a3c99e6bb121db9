"""What a simulated survey is like. The defaults make the sample survey."""

from dataclasses import dataclass

from geodetect.errors import InputError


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
    """The mean number per visit."""

    def __post_init__(self) -> None:
        for name, (least, most) in _LIMITS.items():
            value = getattr(self, name)
            whole = isinstance(getattr(Scenario, name), int)
            if not least <= value <= most or (whole and value != int(value)):
                raise InputError(
                    f"{name} is {value}. Give a {'whole ' * whole}number from {least} to {most}."
                )


_LIMITS = {
    "observers": (1, 100),
    "plots": (1, 10_000),
    "plot_size_m": (10, 500),
    "nests_per_plot": (0, 2000),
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
}
