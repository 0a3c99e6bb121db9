"""Average linkage that never joins two records of one observer."""

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from geodetect.frame import Floats

Labels = NDArray[np.intp]

_TRIALS = 20
_LEAST_LINKS = 10
# Radii of a round normal error, in sds per axis: of 95% of fixes, and of 99% of the distances
# between two fixes of one spot.
_RADIUS_95 = 2.45
_PAIR_RADIUS_99 = 4.29


def link(xy: Floats, observers: Labels, limit_m: float) -> Labels:
    """A label for each record. The closest groups join until none is within `limit_m` on average.

    >>> link(np.array([[0, 0], [1, 0], [3, 0], [50, 0]]), np.array([0, 1, 1, 2]), 10).tolist()
    [0, 0, 1, 2]
    """
    number = len(xy)
    if number == 0:
        return np.zeros(0, dtype=np.intp)
    # Groups can only join if two of their records are in reach, so neighbourhoods are separate.
    pairs = KDTree(xy).query_pairs(limit_m, output_type="ndarray")
    graph = coo_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(number, number))
    area = connected_components(graph, directed=False)[1]
    first_member = np.arange(number)
    for members in np.split(np.argsort(area, kind="stable"), np.bincount(area).cumsum()[:-1]):
        if len(members) > 1:
            distances = pdist(xy[members])
            # So far that no average which includes it can come under the limit.
            distances[pdist(observers[members, None]) == 0] = 2 * limit_m * len(members) ** 2
            groups = fcluster(linkage(distances, "average"), limit_m, "distance")
            _, first, group = np.unique(groups, return_index=True, return_inverse=True)
            first_member[members] = members[first][group]
    return np.unique(first_member, return_inverse=True)[1]


def learn_limit(xy: Floats, observers: Labels, precision_m: float) -> tuple[float, float]:
    """The linkage limit that suits these receivers, and the sd per axis of one fix.

    Starting from the stated precision, link, measure the scatter within nests, and set the limit
    to what two fixes of one spot then seldom exceed. With too few links the precision stands.
    """
    limit_m, error_m = precision_m, precision_m / _RADIUS_95
    for _ in range(8):
        labels = link(xy, observers, limit_m)
        links = len(labels) - len(set(labels))
        if links < _LEAST_LINKS:
            break
        sizes = np.bincount(labels)
        centres = np.column_stack([np.bincount(labels, axis) / sizes for axis in xy.T])
        error_m = float(np.sqrt(((xy - centres[labels]) ** 2).sum() / (2 * links)))
        tried_m = limit_m
        limit_m = float(np.clip(_PAIR_RADIUS_99 * error_m, precision_m / 2, 2.5 * precision_m))
        if limit_m == tried_m:
            break
    return float(f"{limit_m:.3g}"), error_m


def stability(
    xy: Floats,
    observers: Labels,
    labels: Labels,
    limit_m: float,
    error_m: float,
    rng: np.random.Generator,
) -> Floats:
    """How well each record keeps its companions when every fix is shaken by the GPS error.

    The mean overlap (Jaccard) of its group with the group it lands in. It ranks links by doubt,
    but is not the probability that a link is right.
    """
    total = np.zeros(len(xy))
    for _ in range(_TRIALS):
        shaken = link(xy + rng.normal(0, error_m, xy.shape), observers, limit_m)
        _, pair, sizes = np.unique(
            labels * len(xy) + shaken, return_inverse=True, return_counts=True
        )
        both = sizes[pair]
        total += both / (np.bincount(labels)[labels] + np.bincount(shaken)[shaken] - both)
    return total / _TRIALS
