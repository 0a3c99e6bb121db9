"""Quasi-binomial regression of how many observers found a nest, with F tests.

Written here because statsmodels takes longer to import than a whole survey takes to fit; the
tests hold it to statsmodels' results.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, fdtrc, xlogy

from geodetect.core.arrays import Floats

Columns = Mapping[str, Floats]
"""For each term, rows by its columns."""


@dataclass(frozen=True)
class Glm:
    """`sd` allows for the `dispersion`. Columns that repeat earlier ones have NaN."""

    coefficients: Floats
    sd: Floats
    deviance: float
    dispersion: float
    residual_df: int


def quasi_binomial(finds: Floats, tries: Floats, terms: Columns) -> Glm:
    """Fit a quasi-binomial GLM with an intercept first, by iteratively reweighted least squares."""
    full = np.hstack([np.ones((len(finds), 1)), *terms.values()])
    kept = independent_columns(full)
    design, share = full[:, kept], finds / tries
    logit, deviance = np.log((finds + 0.5) / (tries - finds + 0.5)), np.inf
    for _ in range(40):
        p = expit(logit)
        weight = tries * p * (1 - p)
        inverse = np.linalg.pinv((design.T * weight) @ design, hermitian=True)
        beta = inverse @ design.T @ (weight * logit + tries * (share - p))
        logit = np.clip(design @ beta, -25, 25)
        p, before = expit(logit), deviance
        deviance = 2 * tries @ (xlogy(share, share / p) + xlogy(1 - share, (1 - share) / (1 - p)))
        if abs(before - deviance) < 1e-10 * (1 + deviance):
            break
    residual_df = len(finds) - len(beta)
    dispersion = tries @ ((share - p) ** 2 / (p * (1 - p))) / residual_df if residual_df else np.nan
    coefficients, sd = np.full((2, len(kept)), np.nan)
    coefficients[kept], sd[kept] = beta, np.sqrt(np.abs(np.diag(inverse)) * dispersion)
    return Glm(coefficients, sd, float(deviance), float(dispersion), residual_df)


def f_test(smaller: Glm, larger: Glm, reference: Glm) -> tuple[int, float, float]:
    """Return degrees of freedom, F and p for what `larger` adds, at `reference`'s dispersion."""
    df = smaller.residual_df - larger.residual_df
    if not (df and reference.dispersion > 1e-8):
        return df, np.nan, np.nan
    f = max(smaller.deviance - larger.deviance, 0) / df / reference.dispersion
    return df, f, float(fdtrc(df, reference.residual_df, f))


def tests(finds: Floats, tries: Floats, terms: Columns, sequential: bool) -> pd.DataFrame:
    """Return an F test of each term given those before it, or given all the others."""
    names, full = list(terms), quasi_binomial(finds, tries, terms)
    rows = []
    for at, name in enumerate(names):
        present = names[: at + 1] if sequential else names
        larger = quasi_binomial(finds, tries, {n: terms[n] for n in present})
        smaller = quasi_binomial(finds, tries, {n: terms[n] for n in present if n != name})
        rows.append((name, smaller.deviance - larger.deviance, *f_test(smaller, larger, full)))
    return pd.DataFrame(rows, columns=["term", "deviance", "df", "F", "p_value"])


def independent_columns(design: Floats) -> np.ndarray:
    """Return which columns are not combinations of those before them."""
    basis, kept = np.empty((len(design), 0)), []
    for column in design.T:
        rest = column - basis @ (basis.T @ column)
        rest -= basis @ (basis.T @ rest)
        kept.append(np.linalg.norm(rest) > 1e-7 * np.linalg.norm(column))
        if kept[-1]:
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
    return np.array(kept)


def orthogonal_polynomial(values: Floats, degree: int) -> Floats:
    """Return orthogonal polynomials as R's poly does: of unit length, at right angles to each other
    and to a constant.
    """
    q, r = np.linalg.qr(np.vander((values - values.mean()) / values.std(), degree + 1, True))
    return (q * np.sign(np.diag(r)))[:, 1:]
