"""The posterior of a whole survey: batch by batch, and no more of it than decisions have changed.

A batch that the last run sampled keeps its draws. Where decisions differ, those patches alone are
sampled again, each draw under the parameters of the draw that it joins.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from geodetect.core.arrays import Mask
from geodetect.core.cache import Arrays, Cache, digest
from geodetect.core.progress import Progress, silent
from geodetect.core.workers import Workers, share_out
from geodetect.match.batches import Part, find_parts, stitched
from geodetect.match.sampler.evidence import Evidence, Labels
from geodetect.match.sampler.posterior import PLACES_EVERY, Posterior, resample, sample_matchings

_MOST_RESAMPLED = 0.7
_NOT_PLAIN = ("constraints", "traits")


@dataclass(frozen=True)
class Sampling:
    """How to go about the matching. None of this but the seed bears on a first run's result.

    Unless `regroup` is set, a doubtful grouping of the last run stands if it is about as good.
    A `provisional` matching is for a review in progress: it keeps the learned parameters however
    many decisions have come since, takes fewer steps, and does not look for warnings.
    """

    seed: int
    cache: Cache = field(default_factory=Cache)
    workers: Workers = None
    progress: Progress = silent
    regroup: bool = False
    provisional: bool = False


@dataclass(frozen=True)
class SurveyPosterior(Posterior):
    """The batches' posteriors side by side. It has converged only if each of them has.

    `batch` numbers each record's batch. `batch_traces` and `batch_converged` go by that number.
    """

    batch: Labels
    batch_traces: np.ndarray
    batch_converged: Mask


@dataclass(frozen=True)
class _Batch:
    """`evidence` includes the records that decisions reject, which are not `active`."""

    evidence: Evidence
    active: Mask
    patch: Labels
    seed: tuple[int, ...]

    @property
    def key(self) -> str:
        plain = [x for name, x in vars(self.evidence).items() if name not in _NOT_PLAIN]
        traits = [part for trait in self.evidence.traits for part in vars(trait).values()]
        return digest("matching", self.seed, *plain, *traits)

    @property
    def decided(self) -> np.ndarray:
        """A row for each record, which changes if a decision about the record does."""
        constraints, size = self.evidence.constraints, len(self.evidence)
        tokens = np.random.default_rng(0).integers(2**40, size=size)
        unit = np.unique(constraints.unit, return_inverse=True)[1]
        pairs = np.unique(np.vstack([constraints.apart, constraints.apart[:, ::-1]]), axis=0)
        apart = np.bincount(pairs[:, 0], tokens[pairs[:, 1]], size)
        return np.column_stack(
            [self.active, constraints.tagged, np.bincount(unit, tokens)[unit], apart]
        )


def sample_survey(evidence: Evidence, active: Mask, context: Sampling) -> SurveyPosterior:
    """Return the posterior of the `active` records."""
    parts = [part for part in find_parts(evidence) if active[part.rows].any()]
    batches = [
        _Batch(p.evidence, active[p.rows], p.patch, (context.seed, *p.number)) for p in parts
    ]
    keys = [batch.key for batch in batches]
    entries = [context.cache.earlier(key) for key in keys]
    todo = [i for i, e in enumerate(entries) if not e or (e["decided"] != batches[i].decided).any()]
    if len(todo) == 1:  # Its chains are then what is shared out.
        done = [_updated(batches[todo[0]], entries[todo[0]], context)]
    else:
        alone = Sampling(context.seed, workers=1, provisional=context.provisional)
        tasks = [(batches[i], entries[i], alone) for i in todo]
        slow = sum(entries[i] is None for i in todo) > 1
        done = share_out(
            _updated, tasks, context.workers, "Matching records", context.progress, slow=slow
        )
    for i, entry in zip(todo, done, strict=True):
        entries[i] = entry
    context.cache.kept |= {key: entry for key, entry in zip(keys, entries, strict=True) if entry}
    return _joined([Posterior.of(context.cache.kept[key]) for key in keys], parts, evidence, active)


def _updated(batch: _Batch, earlier: Arrays | None, context: Sampling) -> Arrays:
    decided, active = batch.decided, batch.active
    if earlier is not None:
        changed = (decided != earlier["decided"]).any(axis=1)
        touched = np.isin(batch.patch, batch.patch[changed])
        # Even if all point one way, so few cannot move a parameter by more than its own sd.
        few = (decided != earlier["learned_under"]).any(axis=1).sum() ** 2 <= len(active)
        if context.provisional or (few and touched.mean() <= _MOST_RESAMPLED):
            context.progress("Matching the plots with new decisions", 0, 1)
            was_active = earlier["decided"][:, 0] > 0
            posterior = _patched(batch, Posterior.of(earlier), was_active, touched, context)
            return earlier | posterior.arrays() | {"decided": decided}
    posterior = sample_matchings(
        batch.evidence.of_records(active), batch.seed, context.progress, context.workers
    )
    return posterior.arrays() | {"decided": decided, "learned_under": decided}


def _patched(
    batch: _Batch, old: Posterior, was_active: Mask, touched: Mask, context: Sampling
) -> Posterior:
    kept, new = batch.active & ~touched, batch.active & touched
    parts = [[old.nest, old.places, old.fixes[None]]]
    parts[0] = [values[:, kept[was_active]] for values in parts[0]]
    if new.any():
        nest, places, fixes = resample(
            batch.evidence.of_records(new), old, batch.seed, context.workers, context.provisional
        )
        parts.append([nest + len(old.fixes), places, fixes[None]])
    order = np.argsort(np.r_[np.flatnonzero(kept), np.flatnonzero(new)])
    nest, places, fixes = (np.hstack(values)[:, order] for values in zip(*parts, strict=True))
    labels = [np.unique(draw, return_inverse=True)[1] for draw in nest]
    return replace(old, nest=np.array(labels, np.int32), places=places, fixes=fixes[0])


def _joined(
    parts: list[Posterior], layout: list[Part], evidence: Evidence, active: Mask
) -> SurveyPosterior:
    """Return the batches' posteriors as one.

    They are independent, so any draw of one goes with any of another.
    """
    rows, teams = [one.rows[active[one.rows]] for one in layout], [one.team for one in layout]
    owned = np.concatenate([one.owned[active[one.rows]] for one in layout])
    record = (np.cumsum(active) - 1)[np.concatenate(rows)]
    batch = np.repeat(np.arange(len(parts)), [len(own) for own in rows])
    order = np.flatnonzero(owned)[np.argsort(record[owned])]
    starts = np.cumsum([0, *map(len, rows[:-1])], dtype=np.int32)
    nest = np.hstack([part.nest + start for part, start in zip(parts, starts, strict=True)])
    chosen = stitched(nest, record, batch, owned)
    nest = np.take_along_axis(nest, chosen, axis=1)
    if not owned.all():  # Labels must stay below the number of records.
        nest = np.array([np.unique(draw, return_inverse=True)[1] for draw in nest], np.int32)
    places = np.hstack([part.places for part in parts])
    observers = evidence.visited.shape[1]
    sums, counts = np.zeros((observers, parts[0].observers.shape[1])), np.zeros((observers, 1))
    for part, own, team in zip(parts, rows, teams, strict=True):
        records = np.bincount(evidence.observer[own], minlength=observers)[team, None]
        sums[team] += records * part.observers
        counts[team] += records
    entries = [[(trait.levels[own] >= 0).sum() + 1e-9 for trait in evidence.traits] for own in rows]
    agreement = (np.array([part.agreement for part in parts]) * entries).sum(axis=0)
    traces = np.array([part.traces for part in parts])
    return SurveyPosterior(
        nest=nest,
        places=np.take_along_axis(places, chosen[::PLACES_EVERY, :, None], axis=1),
        fixes=np.vstack([part.fixes for part in parts])[order],
        observers=sums / np.maximum(counts, 1),
        agreement=agreement / np.sum(entries, axis=0),
        parameters=np.empty((len(nest), 0)),
        traces=traces.sum(axis=0),
        steps=max(part.steps for part in parts),
        converged=all(part.converged for part in parts),
        batch=batch[order],
        batch_traces=traces,
        batch_converged=np.array([part.converged for part in parts]),
    )
