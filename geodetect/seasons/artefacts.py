"""Nests that fail to link only because two seasons' matchings differ.

Each season's matching is drawn on its own. Where one draw splits a nest, or the other joins two, a
nest is left over that would pass for a death or a birth. How often that happens shows in two draws
of one and the same season, between which nothing has died.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_bipartite_matching
from scipy.spatial import KDTree

from geodetect.core.arrays import Floats

_PAIRS_OF_DRAWS = 10
_CROWDED_SD = 3.0
"""Nests within about this many sds of their places can be taken for each other."""
_LARGEST_CHANCE = 0.3


def left_over_share(draws: np.ndarray) -> float:
    """Return the share of one draw's nests that find no partner in another, by shared records.

    `draws` is records by draws, with -1 for no nest.
    """
    half, shares = draws.shape[1] // 2, []
    for one in range(0, half, max(half // _PAIRS_OF_DRAWS, 1)):
        labels = draws[:, [one, one + half]]
        labels = labels[(labels >= 0).all(axis=1)]
        first, second = (
            np.unique(own, return_inverse=True)[1].astype(np.int32) for own in labels.T
        )
        shared = csr_array((np.ones(len(labels)), (first, second)))
        shares.append(np.mean(maximum_bipartite_matching(shared, "column") < 0))
    return float(np.mean(shares))


def left_over_chances(places: Floats, share: float) -> Floats:
    """Return each nest's chance of being left over: `share` on average, and more in a crowd.

    `places` has x, y and sd.
    """
    if len(places) < 2:
        return np.zeros(len(places))
    gap_m, other = (x[:, 1] for x in KDTree(places[:, :2]).query(places[:, :2], 2))
    crowding = np.exp(
        -(gap_m**2) / (2 * _CROWDED_SD**2 * (places[:, 2] ** 2 + places[other, 2] ** 2))
    )
    return np.minimum(share * crowding / (crowding.mean() + 1e-9), _LARGEST_CHANCE)
