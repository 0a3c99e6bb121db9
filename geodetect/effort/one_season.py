"""When the fieldwork was done, and whether that is one season.

The models take the nests to be the same for every search. Between seasons nests are built and
abandoned, and each of those passes for one that somebody missed.
"""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from geodetect.core.notices import Notices
from geodetect.core.wording import count, listing
from geodetect.readers.parse.times import local_days

APART_DAYS = 60
"""A longer break ends a season. Weather and holidays stop a team for weeks, but not for months."""
LONGEST_SEASON_DAYS = 120
"""Work that runs on for longer spans more than one season of the year, with or without a break."""
_IMPLAUSIBLE_DAYS = 3650
"""Ten years between two people's searches are far more likely a reset clock than a study."""
_STRAY_SHARE = 1 / 3
"""Less than this share of a person's waypoints, with no track, is left over from another trip."""
_REMEDY = (
    "Give each season its own survey folder and compare them with `geodetect change`, or set "
    "first_day and last_day in survey.toml to one season."
)


@dataclass(frozen=True)
class DateRange:
    """The first and last local day of work that has no break of over `APART_DAYS`."""

    first: date
    last: date

    def __str__(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first} to {self.last}"

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1


def date_ranges(records: pd.DataFrame, visits: pd.DataFrame, time_zone: str) -> list[DateRange]:
    """Return the dates of the visits and of the records that count, earliest range first.

    A survey of one season has one range, and one in which nothing is dated has none.
    """
    work = _dated_work(records, visits, time_zone)
    return [_range_of(own) for _, own in work.groupby("period")]


def main_range(records: pd.DataFrame, visits: pd.DataFrame, time_zone: str) -> DateRange | None:
    """Return the dates of the work, less any that one receiver's wrong date or old waypoints
    explain; None if nothing is dated."""
    work = _dated_work(records, visits, time_zone)
    if work.empty:
        return None
    periods = [own.assign(person=own["observer"]) for _, own in work.groupby("period")]
    main = _main_period(periods)
    real = [own for own in periods if own is main or not _is_one_receivers_fault(own, main)]
    return _range_of(pd.concat(real))


def _main_period(periods: list[pd.DataFrame]) -> pd.DataFrame:
    return max(reversed(periods), key=lambda own: (own["person"].nunique(), len(own)))


def check_seasons(
    records: pd.DataFrame,
    visits: pd.DataFrame,
    person_of: dict[str, str],
    time_zone: str,
    notices: Notices,
) -> None:
    """Warn of several seasons, of one that is too long, and of one receiver's odd dates."""
    work = _dated_work(records, visits, time_zone)
    if work.empty:
        return
    work["person"] = work["observer"].map(person_of)
    periods = [own for _, own in work.groupby("period")]
    main = _main_period(periods)
    seasons = []
    for period in periods:
        if period is main or not _is_one_receivers_fault(period, main):
            seasons.append(period)
            continue
        notices.warn(
            "odd-dates",
            f"{period['person'].iloc[0]} has work dated {_range_of(period)}, over {APART_DAYS} "
            f"days from the rest ({_range_of(main)}). Check the receiver's date. If it is right, "
            "set first_day and last_day in survey.toml to leave that trip out, or give it its own "
            "survey folder and compare the seasons with `geodetect change`.",
        )
    if len(seasons) > 1:
        dated = (f"{_range_of(s)} ({listing(sorted(set(s['person'])), 3)})" for s in seasons)
        message = (
            f"The work is of {len(seasons)} seasons: {listing(dated)}. The estimate takes them "
            "for one, so nests that came or went in between count as missed, and the total holds "
            f"for no season. {_REMEDY}"
        )
        if any(season["person"].nunique() == 1 for season in seasons):
            message += " If it was all one season, check the receivers' dates."
        notices.warn("seasons", message)
    elif (dates := _range_of(main)).days > LONGEST_SEASON_DAYS:
        notices.warn(
            "seasons",
            f"The work runs on for {count(dates.days, 'day')}, from {dates}. Nests that came or "
            "went between two searches of a plot count as missed, which makes the total too high. "
            f"{_REMEDY}",
        )


def check_lone_observer(
    records: pd.DataFrame, visits: pd.DataFrame, time_zone: str, notices: Notices
) -> None:
    """Tell someone who searched alone on several days how those days can give an estimate."""
    if visits["observer"].nunique() != 1:
        return
    if (days := _dated_work(records, visits, time_zone)["day"].nunique()) > 1:
        notices.warn(
            "one-observer",
            f"{visits['observer'].iloc[0]} is the only observer, and one search allows no "
            f"estimate. If the same plots were searched afresh on several of these {days} days, "
            'set occasions = "day" in survey.toml to count each day as a search.',
        )


def _dated_work(records: pd.DataFrame, visits: pd.DataFrame, time_zone: str) -> pd.DataFrame:
    """Return a row for each dated record and each end of a visit, with its `day` and `period`."""
    counted = records[records["status"].isin(["matched", "repeat", "rejected"])]
    marked = local_days(counted["time"], time_zone).fillna(counted["day"])
    parts = [pd.DataFrame({"observer": counted["observer"], "day": marked, "tracked": False})]
    for end in ("start", "end"):
        days = local_days(visits[end], time_zone)
        parts.append(pd.DataFrame({"observer": visits["observer"], "day": days, "tracked": True}))
    work = pd.concat(parts, ignore_index=True).dropna(subset="day").sort_values("day")
    return work.assign(period=(work["day"].diff().dt.days > APART_DAYS).cumsum())


def _range_of(work: pd.DataFrame) -> DateRange:
    return DateRange(work["day"].min().date(), work["day"].max().date())


def _is_one_receivers_fault(period: pd.DataFrame, main: pd.DataFrame) -> bool:
    """Return whether a wrong date or old waypoints explain a period better than a season does."""
    if period["person"].nunique() > 1:
        return False
    in_main = (main["person"] == period["person"].iloc[0]).sum()
    if in_main:
        few = len(period) < _STRAY_SHARE * (len(period) + in_main)
        return bool(few and not period["tracked"].any())
    apart_days = abs((period["day"].iloc[0] - main["day"].iloc[0]).days)
    return bool(main["person"].nunique() > 1 or apart_days > _IMPLAUSIBLE_DAYS)
