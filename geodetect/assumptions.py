"""What the headline rests on: each assumption as met, unchecked or broken, with what to do."""

from dataclasses import dataclass

import numpy as np

from geodetect.analysis import Analysis
from geodetect.core.wording import count, listing, p_text
from geodetect.effort.one_season import date_ranges
from geodetect.effort.together import untimed_observers
from geodetect.models.survey.false_records import ADVISED_CHECKS

MET, UNCHECKED, BROKEN = "met", "unchecked", "broken"
_MOSTLY_UNWALKED = 0.5
"""Where more of the ground than this lay out of reach, the total is mainly an extrapolation."""


@dataclass(frozen=True)
class Assumption:
    """`evidence` says why it has this `state`. `remedy` says what to do, if anything is left to."""

    name: str
    state: str
    evidence: str
    remedy: str = ""

    def __str__(self) -> str:
        return f"{self.name} ({self.state}): {self.evidence} {self.remedy}".strip()


def list_assumptions(analysis: Analysis) -> list[Assumption]:
    """Return the assumptions in a fixed order. Without an estimate, nothing rests on any."""
    if analysis.headline.estimate is None:
        return []
    tests = {
        "One season": _one_season,
        "Independent searches": _independent_searches,
        "Ground covered": _ground_covered,
        "Records verified": _records_verified,
        "Matching converged": _matching_converged,
        "Model fits": _model_fits,
    }
    return [Assumption(name, *test(analysis)) for name, test in tests.items()]


def _warned(analysis: Analysis, *kinds: str) -> bool:
    return any(notice.kind in kinds for notice in analysis.notices)


def _one_season(analysis: Analysis) -> tuple[str, ...]:
    ranges = date_ranges(analysis.matching.records, analysis.visits, analysis.survey.time_zone)
    if not ranges:
        return (
            UNCHECKED,
            "Nothing is dated.",
            "Make sure that no nest came or went between the searches.",
        )
    dates = f"The searches are of {listing(ranges)}."
    if _warned(analysis, "seasons"):
        return (
            BROKEN,
            dates,
            "Give each season its own survey folder, or set first_day and last_day.",
        )
    if len(ranges) > 1:
        return UNCHECKED, dates, "Check the receivers' dates, or set first_day and last_day."
    return MET, dates


def _independent_searches(analysis: Analysis) -> tuple[str, ...]:
    if _warned(analysis, "together", "shared-fixes"):
        return (
            BROKEN,
            "Some observers searched together or share waypoints, so the estimate is too low.",
            "Count each such pair as one observer, or use ignore_observers.",
        )
    if analysis.survey.settings.occasions == "day":
        return (
            UNCHECKED,
            "One person's days count as separate searches, and they may remember nests.",
            "Have someone else search a few plots.",
        )
    if untimed := untimed_observers(analysis.matching.records, analysis.visits):
        return (
            UNCHECKED,
            f"There are no times for {listing(untimed, 4)}.",
            "Make sure that they searched alone, and keep the track log on next time.",
        )
    return MET, "Tracks and times show nobody searching together."


def _ground_covered(analysis: Analysis) -> tuple[str, ...]:
    reach = analysis.reach
    if not analysis.survey.has_plots:
        if reach.is_uneven and analysis.routes is None:
            return (
                BROKEN,
                "There are no plots, and the observers did not all walk the same ground.",
                "Add a plots file, so that the route model can allow for that.",
            )
        return UNCHECKED, "There are no plots: the total is for the ground walked.", "Add them."
    if np.isnan(reach.walked):
        return (
            UNCHECKED,
            "Tracks are missing, so all are taken to have searched their whole plots.",
            "Add the track files, or keep the track log on next time.",
        )
    within = f"{_share(reach.walked)} of the ground was within {reach.reach_m:g} m of a track"
    if (unwalked := analysis.on_unwalked_ground) is not None:
        evidence = (
            f"{within}. The total covers the whole plots, with about "
            f"{count(round(unwalked), 'nest')} on ground that nobody walked."
        )
        if not reach.leaves_ground_out:
            return MET, evidence
        remedy = "That ground is taken to be like the rest; search some of it to be sure."
        return BROKEN if reach.walked < 1 - _MOSTLY_UNWALKED else UNCHECKED, evidence, remedy
    if reach.is_sliver:
        return (
            BROKEN,
            f"Only {within}. Total and density are for the ground searched.",
            "Replace the plots file with the plots that were searched.",
        )
    if reach.is_uneven:
        return (
            BROKEN,
            f"{within}, and {_share(reach.per_visit)} in an average visit. This model takes "
            "everyone to have searched it all.",
            'Set model = "route", with tracks for every visit.',
        )
    if reach.tracked < 1:
        untracked = int(analysis.visits.geometry.isna().sum())
        return (
            UNCHECKED,
            f"{within}, but there is none for {count(untracked, 'visit')}.",
            "Make sure that those covered their whole plots.",
        )
    return MET, f"{within}."


def _share(share: float) -> str:
    return f"{share:.1%}" if share < 0.1 else f"{share:.0%}"


def _records_verified(analysis: Analysis) -> tuple[str, ...]:
    known = analysis.false_records
    if analysis.survey.settings.all_checked:
        return MET, "survey.toml says that every record has been checked."
    if known.verified:
        return MET, "Every nest has been checked."
    if known.corrected:
        evidence = (
            f"Of {count(known.checks, 'nest')} checked in random order, {known.false} proved "
            f"false. So {known.lone_rate:.0%} of lone finds ({known.lone_low:.0%} to "
            f"{known.lone_high:.0%}) are taken to be, and the total allows for that."
        )
        if known.checks < ADVISED_CHECKS or known.false:
            return MET, evidence, "More checks would narrow the interval."
        return MET, evidence
    so_far = f"Only {known.checks}" if known.checks else "None"
    return (
        UNCHECKED,
        f"{so_far} checked in the random order so far.",
        f"Verify the first {min(ADVISED_CHECKS, known.checks + known.unchecked)} in checks.csv; "
        "geodetect review and receiver.gpx lead to them.",
    )


def _matching_converged(analysis: Analysis) -> tuple[str, ...]:
    learned = analysis.matching.learned
    assert learned is not None
    if learned.converged:
        return MET, f"Its chains agree (R-hat {learned.rhat:.2f})."
    return (
        UNCHECKED if learned.nearly_converged else BROKEN,
        f"It did not settle in {listing(learned.unsettled_plots)} (R-hat {learned.rhat:.2f}).",
        "Compare another --seed, or settle doubtful matches with geodetect review.",
    )


def _model_fits(analysis: Analysis) -> tuple[str, ...]:
    fit = analysis.headline
    if fit._fitted.sample is not None and (doubt := fit._fitted.sample.doubt()):
        return BROKEN, f"The fit of {fit.model} did not converge ({doubt}).", "Try another --seed."
    if fit.check and not fit.check.passed:
        return (
            BROKEN,
            f"Surveys simulated from {fit.model} do not look like this one "
            f"({p_text(fit.check.p_value)}).",
            "Look for false or unmatched records, and compare the other models.",
        )
    if fit.floor is not None:
        return (
            UNCHECKED,
            "Too few nests had four or more visits to show how much they differ in ease, so the "
            f"upper end rests on a prior. If all were equally easy, the total would be "
            f"{fit.floor:,.0f}: the floor.",
            "Have four or more observers search a few of the plots.",
        )
    if fit.check is None:
        return UNCHECKED, f"{fit.model} has no fit check here.", "Compare the other models."
    return MET, f"{fit.model} passed its fit check ({p_text(fit.check.p_value)})."
