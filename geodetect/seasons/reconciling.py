"""The seasons' totals, corrected by the nests that they have in common.

Each world counts the survivors of a step twice: forwards, as the earlier total times survival, and
backwards, as the later total less the births. They are one number, so worlds in which the two
agree are right. Conditioning on that is done by regression (Beaumont et al. 2002), since too few
worlds would agree by chance. Where most nests last, the ratio of two totals then comes close to
survival over seniority (Pradel 1996), which depends little on the nests that nobody finds. Where
none lasts, it stays the plain ratio of the two fits.
"""

import numpy as np

from geodetect.core.arrays import Floats

_AGREEING_SD = 2.0
"""Where the two counts differ by more sds than this, the model is strained, and the doubt grows in
proportion."""


def reconcile(totals: Floats, forwards: Floats, backwards: Floats, worlds: int) -> Floats:
    """Return the factor on each season's total in each draw.

    `totals` are seasons by draws, and the two counts of survivors are steps by draws.
    """
    logs, gaps = np.log(totals), np.log((forwards + 1) / (backwards + 1))
    centred, centred_gaps = (x - x.mean(axis=1, keepdims=True) for x in (logs, gaps))
    slopes = np.linalg.lstsq(centred_gaps.T, centred.T, rcond=None)[0].T
    corrected = logs - slopes @ gaps
    strain = np.abs(gaps.mean(axis=1)) / np.maximum(gaps.std(axis=1), 1e-9) / _AGREEING_SD
    widening = max(np.sqrt(np.mean(strain**2)), 1) * np.sqrt(worlds / max(worlds - len(gaps), 1))
    middle = corrected.mean(axis=1, keepdims=True)
    return np.exp(middle + widening * (corrected - middle) - logs)
