"""Priors as people write them, and the free scale on which each parameter is sampled."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from geodetect.core.errors import InputError
from geodetect.core.wording import listing
from geodetect.models.inference.density import Array, Backend

FAMILIES = {
    "Normal": ("mean", "sd"),
    "Logistic": ("mean", "scale"),
    "HalfNormal": ("scale",),
    "HalfCauchy": ("scale",),
    "Gamma": ("shape", "rate"),
    "Uniform": ("low", "high"),
    "Beta": ("a", "b"),
    "Dirichlet": ("weight",),
}
REAL = ("Normal", "Logistic")
POOLED = "PooledT"
"""The contrasts between classes whose effects are normal about a common mean, with a variance that
is learned: a multivariate t with these degrees of freedom and this scale. Users cannot choose
it."""
POSITIVE = ("HalfNormal", "HalfCauchy", "Gamma")


@dataclass(frozen=True)
class Prior:
    family: str
    numbers: tuple[float, ...]

    @classmethod
    def parse(cls, text: str) -> "Prior":
        """
        >>> print(Prior.parse("uniform(0,3)"))
        Uniform(0, 3)
        """
        parts = re.fullmatch(r"\s*(\w+)\s*\((.*)\)\s*", str(text))
        family = next((f for f in FAMILIES if parts and f.lower() == parts[1].lower()), "")
        try:
            numbers = tuple(map(float, parts[2].split(","))) if parts else ()
        except ValueError:
            numbers = ()
        if not family or len(numbers) != len(FAMILIES[family]) or not np.isfinite(numbers).all():
            forms = listing((f"{f}({', '.join(n)})" for f, n in FAMILIES.items()), most=9)
            raise InputError(f"'{text}' is not a prior. The priors are {forms}.")
        if family == "Uniform" and numbers[0] >= numbers[1]:
            raise InputError(f"The prior '{text}' is empty. Give the lower limit first.")
        if family != "Uniform" and min(numbers[family in REAL :]) <= 0:
            raise InputError(f"The prior '{text}' has no spread. Give numbers above 0.")
        return cls(family, numbers)

    def __str__(self) -> str:
        return f"{self.family}({', '.join(f'{number:.4g}' for number in self.numbers)})"

    @property
    def support(self) -> tuple[float, float]:
        if self.family == "Uniform":
            return self.numbers[0], self.numbers[1]
        if self.family in (*REAL, POOLED):
            return -math.inf, math.inf
        return 0, math.inf if self.family in POSITIVE else 1

    def log_pdf(self, value: Array, ops: Backend) -> Array:
        """Return the log density, up to a constant."""
        first, last, log = self.numbers[0], self.numbers[-1], ops.xp.log
        match self.family:
            case "Normal":
                return -(((value - first) / last) ** 2) / 2
            case "Logistic":
                return (first - value) / last - 2 * ops.softplus((first - value) / last)
            case "HalfNormal":
                return -((value / first) ** 2) / 2
            case "HalfCauchy":
                return -ops.xp.log1p((value / first) ** 2)
            case "Gamma":
                return (first - 1) * log(value) - last * value
            case "Beta":
                return (first - 1) * log(value) + (last - 1) * ops.xp.log1p(-value)
            case "Dirichlet":
                return (first - 1) * log(value)
            case "PooledT":  # Each contrast gets an equal part of the joint density.
                size = value.shape[0]
                squares = (value**2).sum(axis=0) - value.sum(axis=0) ** 2 / (size + 1)
                joint = -(first + size) / 2 * ops.xp.log1p(squares / (first * last**2))
                return 0 * value + joint / size
        return 0 * value


@dataclass(frozen=True)
class Parameter:
    """One number, or one for each of `labels`. On the free scale, 0 gives a value about `near`,
    and a step of 1 changes it by about `unit`."""

    name: str
    prior: Prior
    labels: tuple[str, ...] = ()
    unit: float = 1.0
    near: float = 0.0

    @property
    def size(self) -> int:
        return max(len(self.labels), 1) - (self.prior.family == "Dirichlet")

    def value(self, free: Array, ops: Backend) -> tuple[Array, Array]:
        """Return the value, and the log of its derivative.

        Limits are approached by softplus and not by exp, which would bend the ridges that
        standard deviations make with intercepts.
        """
        (low, high), softplus, xp = self.prior.support, ops.softplus, ops.xp
        if self.prior.family == "Dirichlet":
            logs = xp.concatenate([0 * free[:1], free])
            logs = logs - ops.logsumexp(logs, 0)
            return xp.exp(logs), logs
        if low == -math.inf:
            return self.near + self.unit * free, 0 * free
        if high == math.inf:
            return self.unit * softplus(free), -softplus(-free)
        if high - low <= self.unit:
            return low + (high - low) * xp.exp(-softplus(-free)), free - 2 * softplus(free)
        above = free + (min(max(self.near, low), high) - low) / self.unit
        beyond = above - (high - low) / self.unit
        slope = -softplus(-above) - softplus(beyond)
        return low + self.unit * (softplus(above) - softplus(beyond)), slope


def unpack(
    parameters: Sequence[Parameter], free: Array, ops: Backend
) -> tuple[dict[str, Array], Array]:
    """Return each parameter's values (labels by draws), and the log prior on the free scale."""
    values, log_prior, at = {}, 0, 0
    for parameter in parameters:
        value, log_slope = parameter.value(free[at : at + parameter.size], ops)
        log_prior += (parameter.prior.log_pdf(value, ops) + log_slope).sum(axis=0)
        values[parameter.name] = value
        at += parameter.size
    return values, log_prior


def flatten(parameters: Sequence[Parameter], values: Mapping[str, Array]) -> dict[str, Array]:
    """Return a name for every single number: slope[type] with the label M becomes slope[type=M]."""
    flat: dict[str, Array] = {}
    for parameter in parameters:
        stem = f"{parameter.name[:-1]}=" if parameter.name.endswith("]") else f"{parameter.name}["
        names = [f"{stem}{label}]" for label in parameter.labels] or [parameter.name]
        flat |= {name: values[parameter.name][row] for row, name in enumerate(names)}
    return flat
