"""Batches, and sampling again only what decisions touch, against sampling everything at once."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from geodetect.core.cache import Cache
from geodetect.match import batches
from geodetect.match.point_estimate import link_chances
from geodetect.match.sampler.evidence import Trait
from geodetect.match.sampling import Sampling, sample_survey
from tests.match.sampler.arrays import constraints, evidence, search

PLOTS = 8


@pytest.fixture(scope="module")
def survey():
    """Crowded plots 500 m apart. Each half of them has its own four observers."""
    rng = np.random.default_rng(1)
    parts = [search(rng, 4, 16, 45) for _ in range(PLOTS)]
    plot = np.repeat(range(PLOTS), [len(part[1]) for part in parts])
    xy, observer, nest = map(np.concatenate, zip(*parts, strict=True))
    observer, nest = observer + 4 * (plot >= PLOTS / 2), nest + 100 * plot
    xy += np.outer(plot, [500, 0]) + rng.normal(size=xy.shape) * (1.5 + (observer > 3))[:, None]
    order = np.lexsort((plot, observer))
    visited = (np.arange(PLOTS)[:, None] >= PLOTS / 2) == (np.arange(8) > 3)
    kinds = [Trait("kind", np.where(plot == 0, 3, nest % 3)[order], None)]
    given = {"plot": plot[order], "area_m2": 45.0**2, "visited": visited, "traits": kinds}
    return evidence(xy[order], observer[order], **given)


@pytest.fixture(scope="module")
def first(survey):
    context = Sampling(1)
    return sample_survey(survey, np.ones(len(survey), bool), context), context.cache.kept


def chances(posterior):
    return link_chances(posterior.nest).toarray()


def assert_alike(one, other, among=slice(None)):
    a, b = chances(one)[among], chances(other)[among]
    doubtful = (np.maximum(a, b) > 0.1) & (np.minimum(a, b) < 0.9)
    assert doubtful.sum() > 20 and np.abs(a - b)[doubtful].mean() < 0.07
    nests = [np.mean([len(set(draw[among])) for draw in own.nest]) for own in (one, other)]
    assert nests[0] == pytest.approx(nests[1], rel=0.02, abs=0.5)


@pytest.mark.slow
def test_batches_give_what_one_chain_over_all_gives_whoever_works_on_them(
    survey, first, monkeypatch
):
    monkeypatch.setattr(batches, "MOST_RECORDS", 200)
    everything, alone = np.ones(len(survey), bool), Sampling(1, workers=1)
    split = sample_survey(survey, everything, alone)
    assert len(alone.cache.kept) == 2
    assert_alike(split, first[0])
    assert split.observers[:, 0] == pytest.approx([1.5] * 4 + [2.5] * 4, rel=0.25)
    with ThreadPoolExecutor(2) as pool:
        shared = sample_survey(survey, everything, Sampling(1, workers=pool))
    assert (shared.nest == split.nest).all() and (shared.places == split.places).all()


@pytest.mark.slow
def test_decisions_redo_their_own_plot_and_give_what_a_fresh_run_does(survey, first):
    before, kept = first
    links, own = chances(before), survey.plot == 5
    pairs = np.argwhere(np.triu((links > 0.3) & (links < 0.8)) & own)
    same, apart = pairs[0], next(pair for pair in pairs if not set(pair) & set(pairs[0]))
    active = np.arange(len(survey)) != max(set(np.flatnonzero(own)) - {*same, *apart})
    decided = replace(survey, constraints=constraints(len(survey), [same], [apart]))
    again = sample_survey(decided, active, context := Sampling(1, Cache(kept.get)))

    after, place = chances(again), np.cumsum(active) - 1
    assert (after[*place[same]], after[*place[apart]]) == (1, 0)
    assert (after[np.ix_(*[~own[active]] * 2)] == links[np.ix_(~own, ~own)]).all()
    fresh = sample_survey(decided, active, Sampling(2))
    assert_alike(again, fresh, own[active])
    assert np.abs(again.fixes - fresh.fixes).max() < 0.3

    undone = sample_survey(survey, np.ones_like(active), Sampling(1, Cache(context.cache.kept.get)))
    assert_alike(undone, before, own)


@pytest.mark.slow
def test_many_decisions_mean_learning_afresh(survey, first):
    active = np.ones(len(survey), bool)
    active[np.flatnonzero(survey.plot == 5)[:20]] = False
    again = sample_survey(survey, active, Sampling(1, Cache(first[1].get)))
    assert (again.nest == sample_survey(survey, active, Sampling(1)).nest).all()


@pytest.mark.slow
def test_tiles_of_an_unbroken_area_give_what_one_chain_over_all_gives(monkeypatch):
    rng = np.random.default_rng(2)
    xy, observer, _ = search(rng, 4, 200, 150)
    xy += rng.normal(0, 2, xy.shape)
    west, east = xy[:, 0].argmin(), xy[:, 0].argmax()
    decided = constraints(len(xy), [(west, east)])
    area = evidence(xy, observer, area_m2=150.0**2, constraints=decided)
    everything = np.ones(len(area), bool)
    whole = sample_survey(area, everything, Sampling(1, workers=1))
    monkeypatch.setattr(batches, "MOST_RECORDS", 150)
    tiled = sample_survey(area, everything, context := Sampling(1, workers=1))
    assert len(context.cache.kept) == 4 and (tiled.nest[:, west] == tiled.nest[:, east]).all()
    assert_alike(tiled, whole)
    at_seams = (np.abs(xy - np.median(xy, axis=0)) < 8).any(axis=1)
    assert_alike(tiled, whole, at_seams)
    assert np.median(np.abs(tiled.places.mean(axis=0) - whole.places.mean(axis=0))) < 0.2


def test_a_spot_on_a_seam_is_taken_whole_from_one_tile():
    """Two tiles both see the records 1 to 4, and own 0 to 2 and 3 to 5."""
    record, part = np.array([0, 1, 2, 3, 4, 1, 2, 3, 4, 5]), np.repeat([0, 1], 5)
    draws = np.array([[0, 1, 1, 1, 2, 5, 6, 6, 7, 7], [0, 0, 1, 2, 2, 5, 6, 6, 6, 7]])
    chosen = batches.stitched(draws, record, part, (record > 2) == part)
    assert (record[chosen] == np.arange(6)).all()
    assert part[chosen].tolist() == [[0, 0, 0, 0, 1, 1], [0, 0, 1, 1, 1, 1]]
