"""The questions worth a person's time, those that move the estimate most first."""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from geodetect.core.arrays import Floats
from geodetect.core.notices import Notices
from geodetect.core.wording import count, listing
from geodetect.match.point_estimate import finders
from geodetect.match.sampler.evidence import Labels

MOST_CASES = 300
DOUBTFUL = (0.05, 0.95)
_ALIKE = 0.8
"""A question whose answer correlates this well with an earlier one's is not asked."""
_TIDINESS = 0.05
"""The worth, in nests squared, of settling a link that leaves the estimate as it is."""


def find_cases(
    nest: Labels,
    confidence: Floats,
    draws: np.ndarray,
    chances: csr_array,
    observer: Labels,
) -> pd.DataFrame:
    """Return pairs of records by position (`one`, `other`), their `chance` of being one nest, and
    the `effect` on the total of calling them so.
    """
    shares = _shares_of_total(draws, observer)
    one, other, chance = _doubtful_pairs(nest, confidence, chances)
    stake = shares.std(axis=0)
    promise = chance * (1 - chance) * (stake[one] + stake[other] + _TIDINESS)
    rows = []
    for i in np.argsort(-promise, kind="stable")[: 10 * MOST_CASES]:
        same = draws[:, one[i]] == draws[:, other[i]]
        # The rest of the survey would only add noise.
        local = shares[:, np.unique(chances[[one[i], other[i]]].indices)].sum(axis=1)
        effect = local[same].mean() - local[~same].mean()
        worth = chance[i] * (1 - chance[i]) * (effect**2 + _TIDINESS)
        rows.append((one[i], other[i], chance[i], effect, worth))
    cases = pd.DataFrame(rows, columns=["one", "other", "chance", "effect", "worth"])
    cases = cases.astype({"one": int, "other": int})
    cases = cases.sort_values("worth", ascending=False, kind="stable", ignore_index=True)
    return cases.loc[_distinct(cases, draws)].drop(columns="worth")


def with_mixed_nests(
    cases: pd.DataFrame,
    records: pd.DataFrame,
    kinds: pd.Series,
    draws: pd.DataFrame,
    notices: Notices,
) -> pd.DataFrame:
    """Return the cases, led by one for each record that disagrees on the kind with its nest.

    Either the matching or an entry is wrong there, however sure the positions are. `kinds` and
    `draws` go by the records' index.
    """
    noted = records.assign(kind=kinds).dropna(subset=["nest", "kind"])
    noted["votes"] = noted.groupby(["nest", "kind"])["kind"].transform("size")
    noted = noted.sort_values(["nest", "votes", "confidence"], ascending=[True, False, False])
    speakers = noted.drop_duplicates(["nest", "kind"])
    leader = speakers.index.to_series().groupby(speakers["nest"]).transform("first")
    mixed = pd.DataFrame({"one": leader, "other": leader.index}).query("one != other")
    if mixed.empty:
        return cases
    mixed["chance"] = (draws.loc[mixed["one"]].values == draws.loc[mixed["other"]].values).mean(1)
    nests = records["nest"][mixed["one"]].unique()
    notices.warn(
        "mixed-kinds",
        f"The records of {count(len(nests), 'nest')} disagree on {kinds.name}: {listing(nests)}. "
        "They come first in review.html. Correct the sheet where an entry is wrong; until then "
        "the totals by kind allow for either.",
    )
    both = pd.concat([mixed.assign(effect=0.0), cases], ignore_index=True)
    pair = np.sort(both[["one", "other"]].to_numpy(int), axis=1)
    both["effect"] = both.groupby(list(pair.T))["effect"].transform("last")
    return both[~pd.DataFrame(pair).duplicated()].reset_index(drop=True)


def _shares_of_total(draws: np.ndarray, observer: Labels) -> np.ndarray:
    """Return each record's part of the total in each draw.

    Nests found once or twice count by the slopes of Chao's estimator, n + c f1^2 / (2 f2) with
    c = (team - 1) / team. The ratio f1 / f2 is capped at 3, since it is wild where f2 is small.
    """
    counts = [finders(draw, observer) for draw in draws]
    once, twice = (np.mean([(own == k).sum() for own in counts]) for k in (1, 2))
    team = observer.max() + 1
    ratio, equal_effort = min(once / (twice + 1), 3), (team - 1) / team
    worth = np.r_[0, 1 + equal_effort * ratio, 1 - equal_effort * ratio**2 / 2, np.ones(team)]
    shares = [
        worth[own[draw]] / np.bincount(draw)[draw] for own, draw in zip(counts, draws, strict=True)
    ]
    return np.array(shares, np.float32)


def _doubtful_pairs(
    nest: Labels, confidence: Floats, chances: csr_array
) -> tuple[Labels, Labels, Floats]:
    """Return each record with the surest record of every nest that it may belong to."""
    links = chances.tocoo()
    pairs = pd.DataFrame({"one": links.row, "other": links.col, "chance": links.data})
    pairs = pairs[pairs["one"] != pairs["other"]]
    pairs = pairs.assign(nest=nest[pairs["other"]], sure=confidence[pairs["other"]])
    pairs = pairs.sort_values(["sure", "other", "one"]).drop_duplicates(
        ["one", "nest"], keep="last"
    )
    pairs = pairs[pairs["chance"].between(*DOUBTFUL)]
    return pairs["one"].to_numpy(), pairs["other"].to_numpy(), pairs["chance"].to_numpy()


def _distinct(cases: pd.DataFrame, draws: np.ndarray) -> list[int]:
    chosen: list[int] = []
    answers = np.zeros((MOST_CASES, len(draws)))
    for case in cases.itertuples():
        if len(chosen) == MOST_CASES:
            break
        same = (draws[:, case.one] == draws[:, case.other]) - case.chance
        same /= np.linalg.norm(same)
        if np.abs(answers @ same).max() <= _ALIKE:
            answers[len(chosen)] = same
            chosen.append(case.Index)
    return chosen
