"""The likelihood of the histories seen, and the posterior with the unseen nests summed out."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from geodetect.core.arrays import Floats, Ints
from geodetect.models.closed.design import Design
from geodetect.models.closed.integrals import Integrals
from geodetect.models.closed.parameters import Parameters, Values
from geodetect.models.data import distinct
from geodetect.models.inference.density import NUMPY, Array, Backend, Density
from geodetect.models.inference.nuts import plain_name
from geodetect.models.inference.pymc_model import named_model


class Likelihood:
    """Of the histories and covariates of the nests seen, given that each was seen.

    It is a weighted sum over distinct rows, so that many versions of the data cost little more
    than one.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        observers, versions = len(design.observers), design.versions
        cells = len(design.cell_observer) * (1 + bool(design.terms.behaviour))
        rows, tally = tallied(_rows(design, version) for version in range(len(versions)))
        visits, found, kinds = np.split(rows, [observers, 2 * observers], axis=1)
        self._integrals = Integrals(design, visits.astype(np.intp), kinds, found > 0)
        self._weights = tally * np.where(found.any(axis=1), 1, -1)
        self._classes = np.flatnonzero(~found.any(axis=1))
        self.class_sizes, self.class_kinds = tally[:, self._classes], kinds[self._classes]
        self.seen = np.array([[float(data.seen)] for data in versions])
        self._finds = np.array(
            [np.bincount(design.nest_cells(d)[d.found], minlength=cells) for d in versions], float
        )
        self.cost = self._integrals.cost + len(versions) + 30
        self._summaries = [] if design.conditional else _covariate_summaries(design)

    def __call__(self, values: Values, ops: Backend = NUMPY) -> tuple[Array, Array]:
        """Return the log likelihood (versions by draws), and the log chance of being seen in each
        class of nests with the same visits and known covariates (classes by draws).
        """
        xp, logs = ops.xp, self._integrals(values, ops)
        total = xp.dot(self._weights, logs)
        if not self.design.terms.learned_link:
            total += xp.dot(self._finds, values.cells)
        for covariate, sums in zip(self.design.covariates, self._summaries, strict=False):
            if covariate.levels:
                total += xp.dot(sums, xp.log(values.of[f"share[{covariate.name}]"]))
            else:
                shift = values.of[f"mean[{covariate.name}]"] - covariate.centre
                sd = values.of[f"sd[{covariate.name}]"]
                number, first, second = sums[:, :1], sums[:, 1:2], sums[:, 2:]
                total -= (second - 2 * shift * first + number * shift**2) / (2 * sd**2)
                total -= number * xp.log(sd * np.sqrt(2 * np.pi))
        return total, logs[self._classes]


class Posterior(Density):
    """With q the chance of being seen and n seen, N - n is NegativeBinomial(n, q) under the prior
    1/N and NegativeBinomial(n + 1, q) under a uniform one. Summing N out leaves the likelihood
    given n; times 1/q if the prior is uniform; times the chance that N is within the max size.
    That is data augmentation to the max size, exactly.
    """

    def __init__(self, design: Design) -> None:
        self.parameters = Parameters(design)
        self.likelihood = Likelihood(design)
        self.size, self.cost = self.parameters.size, self.likelihood.cost
        self.uniform = int(self.parameters.total_prior == "Uniform")
        self._max_size = design.model.max_size

    def log_density(self, free: Array, ops: Backend) -> Array:
        values = self.parameters(free, ops)
        return self._with_total_summed_out(values, ops)[0] + values.log_prior[None]

    def _with_total_summed_out(self, values: Values, ops: Backend) -> tuple[Array, Array]:
        """Return the log likelihood, and the log chance of being seen in each class."""
        xp, seen = ops.xp, self.likelihood.seen
        total, log_seen = self.likelihood(values, ops)
        classes = self.likelihood.class_kinds, self.likelihood.class_sizes.mean(axis=0)
        total += self.parameters.log_prior_of_unseen(values, *classes, xp.exp(log_seen), ops)
        if self.uniform or self._max_size:
            chance = seen / xp.dot(self.likelihood.class_sizes, xp.exp(-log_seen))
            chance = xp.minimum(chance, 1 - 1e-15)
            total -= self.uniform * xp.log(chance)
            if self._max_size:
                total += log_within(self._max_size - seen, seen + self.uniform, chance, ops)
        return total, log_seen

    def to_pymc(self) -> Any:
        parameters, observers = self.parameters, self.parameters.design.observers

        def likelihood(pm: Any, of: Mapping[str, Array], ops: Backend) -> Array:
            pm.modelcontext(None).add_coord("observer", observers)
            logits = None
            if parameters.design.terms.observers == "random":
                offsets = pm.Normal("observer_offset", dims="observer")
                logits = parameters.random_logits(dict(of), offsets[:, None], ops)
            values = parameters.values(dict(of), logits, 0, ops)
            for row, name in enumerate(observers):
                pm.Deterministic(plain_name(f"logit[{name}]"), values.logits[row, 0])
            total, log_seen = self._with_total_summed_out(values, ops)
            weighted = ops.xp.dot(self.likelihood.class_sizes, ops.xp.exp(-log_seen))
            pm.Deterministic("N_expected", weighted[0, 0])
            return total

        return named_model(parameters.listed, likelihood)

    def named(self, free: Floats) -> dict[str, Floats]:
        values, observers = self.parameters(free), self.parameters.design.observers
        logits = {f"logit[{name}]": values.logits[row] for row, name in enumerate(observers)}
        return self.parameters.named(values) | logits

    def effort(self, free: Floats) -> Floats:
        return self.parameters.nest_sd(free)


def tallied(tables: Iterable[Floats]) -> tuple[Floats, Floats]:
    """Return the distinct rows of all tables, and how often each table has each: tables by rows."""
    places: dict[bytes, int] = {}
    found: list[tuple[list[int], Ints]] = []
    for table in tables:
        first, which = distinct(table)
        keys = np.where(np.isnan(table[first]), np.nan, table[first] + 0.0)
        at = [places.setdefault(row.tobytes(), len(places)) for row in keys]
        found.append((at, np.bincount(which)))
    tally = np.zeros((len(found), len(places)))
    for row, (at, sizes) in zip(tally, found, strict=True):
        row[at] = sizes
    return np.frombuffer(b"".join(places)).reshape(len(places), -1), tally


def _rows(design: Design, version: int) -> Floats:
    """Return cells, finds and covariates: for each nest, and again for the unseen that it stands
    for. Under the logit only the number of finds matters, so they are sorted.
    """
    data = design.versions[version]
    found = data.found if design.terms.learned_link else np.sort(data.found, axis=1)
    own = [design.nest_cells(data), found, design.kinds[version]]
    unseen = [design.nest_cells(data, False), 0 * found, design.unseen_kinds(version)]
    return np.vstack([np.column_stack(own), np.column_stack(unseen)])


def _covariate_summaries(design: Design) -> list[Floats]:
    """Return by covariate and version the nests in each class, or the sums of powers 0 to 2."""
    summaries = []
    for at, covariate in enumerate(design.covariates):
        known = [codes[~np.isnan(codes[:, at]), at] for codes in design.codes]
        if covariate.levels:
            sums = [np.bincount(x.astype(int), minlength=len(covariate.levels)) for x in known]
        else:
            sums = [((x - covariate.centre) ** np.arange(3)[:, None]).sum(axis=1) for x in known]
        summaries.append(np.array(sums, float))
    return summaries


def log_within(most: Floats, size: Floats, chance: Array, ops: Backend) -> Array:
    """Return log P(NegativeBinomial(size, chance) <= most), or its last term if that is tiny."""
    xp, gammaln = ops.xp, NUMPY.gammaln
    within = ops.betainc(size, most + 1, chance)
    last = gammaln(size + most) - gammaln(size) - gammaln(most + 1)
    last = last + size * xp.log(chance) + most * xp.log1p(-chance)
    return xp.where(within > 1e-280, xp.log(within + 1e-300), last)
