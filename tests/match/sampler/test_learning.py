"""The sampler must find out, from the records alone, what these surveys were made with."""

import numpy as np
import pytest

from geodetect.core.progress import silent
from geodetect.match.point_estimate import best_matching, finders, link_chances
from geodetect.match.sampler.evidence import Trait
from geodetect.match.sampler.model.gps_error import _shape
from geodetect.match.sampler.model.stated_accuracy import stated_terms
from geodetect.match.sampler.posterior import sample_matchings
from geodetect.match.solution import confidences, positions
from tests.match.sampler.arrays import evidence, search

pytestmark = pytest.mark.slow


def sampled(xy, observer, *rest, **given):
    return sample_matchings(evidence(xy, observer, *rest, **given), 1, silent)


def best(posterior, observer):
    draws, plain = posterior.nest, evidence(np.zeros((len(observer), 2)), observer)
    chances = link_chances(draws)
    nest = best_matching(draws, chances, observer, plain.constraints)
    return nest, confidences(nest, draws, chances, observer)


def companions(nest):
    return (nest[:, None] == nest) & ~np.eye(len(nest), dtype=bool)


def test_each_receivers_error_and_wild_fixes():
    rng = np.random.default_rng(1)
    xy, observer, nest = search(rng, 5, 120, 1500)
    error_m = np.array([1, 1, 1, 3.5, 1])
    wild = (observer == 4) & (rng.random(len(xy)) < 0.15)
    xy += rng.normal(size=xy.shape) * np.where(wild, 8, error_m[observer])[:, None]
    posterior = sampled(xy, observer, area_m2=1500**2)
    assert posterior.converged
    assert posterior.observers[:4, 0] == pytest.approx(error_m[:4], rel=0.25)
    assert posterior.observers[:, 1].argmax() == 4
    found = best(posterior, observer)[0]
    joined = (companions(found) == companions(nest)).all(axis=1)
    assert wild.sum() > 8 and joined[wild].mean() > 0.85


def test_drift_and_a_receivers_bias():
    rng = np.random.default_rng(2)
    xy, observer, _ = search(rng, 6, 100, 1500)
    seconds = 90.0 * np.arange(len(xy))
    covariance = 9 * np.exp(-np.abs(seconds[:, None] - seconds) / 600) + 0.5 * np.eye(len(xy))
    xy += np.linalg.cholesky(covariance) @ rng.normal(size=xy.shape)
    xy[observer == 0, 0] += 8
    posterior = sampled(xy, observer, seconds, area_m2=1500**2)
    laws = posterior.parameters[:, posterior.observers[:, 2:].size :]
    lasting, drifting, _, memory_s = np.median([_shape(law) for law in laws], axis=0)
    assert lasting + drifting > 0.8 and 300 < memory_s < 1200
    east_m = 10 * posterior.observers[:, -2]
    assert east_m[0] - east_m[1:].mean() == pytest.approx(-8, abs=3)


@pytest.mark.parametrize("useful", [True, False])
def test_how_far_to_trust_the_track(useful):
    rng = np.random.default_rng(3)
    places, observer, _ = search(rng, 4, 80, 1000)
    waypoint, track = (rng.normal(0, sd, places.shape) for sd in ((3, 0.5) if useful else (0.5, 3)))
    offsets = np.zeros((len(places), 4, 2))
    offsets[:, 0] = track - waypoint
    xy = places + rng.normal(0, 1, places.shape) + (waypoint + track) / 2
    posterior = sampled(xy, observer, offsets=offsets, area_m2=1e6)
    assert posterior.observers[:, 2].mean() == pytest.approx(float(useful), abs=0.12)


def test_how_far_to_trust_each_column():
    rng = np.random.default_rng(4)
    xy, observer, nest = search(rng, 5, 100, 1000)
    kind, noise = rng.integers(4, size=100)[nest], rng.integers(4, size=(2, len(nest)))
    size = rng.normal(size=100)[nest] + rng.normal(0, 0.5, len(nest))
    scores = np.linspace(-2, 2, 9)
    traits = [
        Trait("sure", kind, None),
        Trait("shaky", np.where(rng.random(len(nest)) < 0.3, noise[0], kind), None),
        Trait("junk", noise[1], None),
        Trait("size", np.abs(size[:, None] - scores).argmin(axis=1), scores),
    ]
    posterior = sampled(xy + rng.normal(0, 2, xy.shape), observer, traits=traits, area_m2=1e6)
    expected = [1, 0.7**2, 0, 1 / 1.25]
    assert posterior.agreement == pytest.approx(expected, abs=0.1)


def test_confidences_and_position_errors_are_honest_in_a_crowd():
    rng = np.random.default_rng(5)
    places, observer, nest = search(rng, 4, 300, 220, chance=0.5)
    xy = places + rng.normal(0, 2.2, places.shape)
    posterior = sampled(xy, observer, area_m2=220**2)
    found, confidence = best(posterior, observer)
    shown, true = companions(found), companions(nest)
    right = np.where(shown.any(1), (shown & true).sum(1) / shown.sum(1).clip(1), ~true.any(1))
    for doubtful in (confidence < 0.7, confidence >= 0.7):
        assert doubtful.sum() > 100
        assert right[doubtful].mean() == pytest.approx(confidence[doubtful].mean(), abs=0.07)

    assert found.max() + 1 == pytest.approx(len(set(nest)), rel=0.04)
    assert found.max() + 1 == pytest.approx(posterior.traces[..., 0].mean(), abs=3)
    once = (finders(found, observer) == 1).sum()
    assert once == pytest.approx(posterior.traces[..., 1].mean(), abs=4)
    where, error_m = positions(found, xy, posterior.nest, posterior.places)
    misses = [np.hypot(*(places[found == i] - where[i]).T).min() for i in range(len(where))]
    assert np.mean((misses / error_m) ** 2) == pytest.approx(1, abs=0.3)


def test_thirty_observers():
    rng = np.random.default_rng(6)
    xy, observer, nest = search(rng, 30, 20, 60, chance=0.4)
    posterior = sampled(xy + rng.normal(0, 2, xy.shape), observer)
    assert best(posterior, observer)[0].max() + 1 == pytest.approx(len(set(nest)), abs=1)


def test_quick_marks_of_close_nests_are_not_repeats_if_others_found_both():
    rng = np.random.default_rng(7)
    nest = np.tile(np.arange(60), 4)
    places = np.column_stack([100 * (nest // 2) + 3 * (nest % 2), np.zeros(240)])
    observer, seconds = np.arange(4).repeat(60), 600 * (nest // 2) + 15 * (nest % 2)
    keep = rng.random(240) < 0.7
    xy = (places + rng.normal(0, 0.7, places.shape))[keep]
    found = best(sampled(xy, observer[keep], seconds[keep], area_m2=3e4), observer[keep])[0]
    assert found.max() + 1 == pytest.approx(len(set(nest[keep])), abs=2)


@pytest.mark.parametrize("truthful", [True, False])
def test_how_far_to_trust_a_stated_accuracy(truthful):
    rng = np.random.default_rng(5)
    xy, observer, _ = search(rng, 5, 120, 1500)
    stated = np.exp(rng.normal(np.log(4), 0.8, len(xy)))
    xy += rng.normal(size=xy.shape) * (stated[:, None] / 2 if truthful else 2)
    terms = stated_terms(stated, observer, 10)
    posterior = sampled(xy, observer, area_m2=1500**2, stated=terms)
    within = posterior.parameters[:, posterior.observers[:, 2:].size + 6]
    assert np.median(within) == pytest.approx(float(truthful), abs=0.25)


def test_rtk_and_phones_share_a_survey():
    rng = np.random.default_rng(6)
    xy, observer, nest = search(rng, 4, 120, 150)
    # The first two have RTK receivers, which lose their fix now and then and say so.
    floating = rng.random(len(xy)) < 0.25
    error_m = np.where(observer < 2, np.where(floating, 2.5, 0.1), 3.5)
    xy += rng.normal(size=xy.shape) * error_m[:, None]
    right = []
    for stated in (np.full(len(xy), np.nan), 1.4 * error_m):
        posterior = sampled(xy, observer, area_m2=150**2, stated=stated_terms(stated, observer, 10))
        same = np.mean([companions(draw) for draw in posterior.nest], axis=0)
        right.append(same[companions(nest)].mean())
    assert posterior.converged and right[1] > right[0]
