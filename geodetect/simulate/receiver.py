"""GPS error: a drift that fades with time, heavy-tailed noise, and wild fixes."""

import numpy as np

from geodetect.frame import Floats
from geodetect.simulate.scenario import Scenario


def drift(seconds: Floats, scenario: Scenario, rng: np.random.Generator) -> Floats:
    """East and north error at increasing times, with exponential covariance."""
    kept = np.exp(-np.diff(seconds, prepend=-np.inf) / (60 * scenario.drift_minutes))
    error = rng.normal(0, scenario.drift_m, (len(seconds), 2)) * np.sqrt(1 - kept**2)[:, None]
    for i in range(1, len(seconds)):
        error[i] += kept[i] * error[i - 1]
    return error


def noise(number: int, scale_m: float, df: float, rng: np.random.Generator) -> Floats:
    """Independent errors from a bivariate Student t."""
    return rng.normal(0, scale_m, (number, 2)) / np.sqrt(rng.chisquare(df, (number, 1)) / df)


def track_noise(number: int, scenario: Scenario, rng: np.random.Generator) -> Floats:
    """A receiver filters its track, so the noise is less than a waypoint's, save for wild fixes."""
    error = noise(number, scenario.noise_m / 2, scenario.tail_df, rng)
    wild = rng.random(number) < scenario.wild_fixes
    angle = rng.uniform(0, 2 * np.pi, wild.sum())
    error[wild] += (rng.uniform(50, 500, wild.sum()) * [np.cos(angle), np.sin(angle)]).T
    return error
