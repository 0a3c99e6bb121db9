"""All that a run works out. Each stage adds to the last: `Effort`, `Matched`, `Analysis`."""

from dataclasses import dataclass, replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from geodetect.core.notices import Notices
from geodetect.effort.coverage import Coverage, find_gaps
from geodetect.effort.exposure import Routes
from geodetect.effort.planned import off_plan
from geodetect.effort.reach import Reach
from geodetect.effort.searches import Searches
from geodetect.effort.zones import Zones
from geodetect.match.checks import Checks
from geodetect.match.matcher import Matching
from geodetect.matrix import PREFIX, count_matrix, detection_matrix
from geodetect.models.estimate import Estimate
from geodetect.models.groups.comparison import GroupComparison
from geodetect.models.misses import Misses, forecast_misses
from geodetect.models.model import ROUTE, Model
from geodetect.models.population import RANGE
from geodetect.models.route.fitted import RouteFit
from geodetect.models.survey.alternatives import Alternatives
from geodetect.models.survey.crowding import Crowding
from geodetect.models.survey.false_records import FalseRecords
from geodetect.models.survey.fit import ModelInput, SurveyFit, fit_survey
from geodetect.models.survey.kinds import Kinds, with_kinds
from geodetect.models.survey.matchings import (
    SampledDetections,
    reported_detections,
    sampled_detections,
)
from geodetect.models.survey.region import Land
from geodetect.models.survey.specification import Choice, SurveyModel, choose_model, plot_groups
from geodetect.models.survey.unfound import Unfound, locate_by_routes, locate_unfound
from geodetect.plotting.findings import largest_team
from geodetect.readers.survey import Survey


@dataclass(frozen=True)
class Effort:
    """Who searched where. `notices` gathers what this and the later stages have to say."""

    survey: Survey
    zones: Zones
    visits: gpd.GeoDataFrame
    coverage: dict[str, Coverage]
    reach: Reach
    notices: Notices

    @cached_property
    def gaps(self) -> gpd.GeoDataFrame:
        return find_gaps(self.coverage, self.survey.frame.crs)

    @cached_property
    def searches(self) -> Searches:
        return Searches.of(self.visits, self.zones.names, self.survey.observers)

    @cached_property
    def area_m2(self) -> pd.Series:
        """By plot, the ground that its estimate is for."""
        return self.reach.area_estimated_m2(self.survey.plots, self.coverage)


@dataclass(frozen=True)
class Matched(Effort):
    """The effort, and who found which nest. `checks` lists the nests to verify with the answers
    so far, and `false_records` is what those answers say about the rest."""

    matching: Matching
    checks: Checks
    false_records: FalseRecords

    @cached_property
    def found(self) -> pd.DataFrame:
        return detection_matrix(self.matching.records, self.matching.nests, self.searches)

    @cached_property
    def counts(self) -> pd.DataFrame:
        return count_matrix(self.found, self.matching.nests, self.searches.table(PREFIX))

    @cached_property
    def largest_team(self) -> int:
        return largest_team(self.visits, self.found)

    @property
    def has_review(self) -> bool:
        """Whether review.html has any doubtful match or unchecked nest to ask about."""
        return bool(len(self.matching.cases) or len(self.checks.unanswered))

    @cached_property
    def unfound(self) -> dict[str, Unfound]:
        """Where the missed nests may be, by plot. It takes an estimate to tell."""
        return {}

    def sampled(self, choice: Choice, seed: int) -> tuple[SampledDetections, Routes | None]:
        """Return the reported and the sampled matchings as the chosen model takes them."""
        survey, matching, routes = self.survey, self.matching, None
        best = reported_detections(survey, matching, self.visits, self.searches, self.area_m2)
        if choice.model.name == ROUTE and best.seen:
            plots = survey.plots.set_index("plot").geometry[best.units["plot"]]
            routes = Routes(
                plots, best.observers, self.visits, matching.records, self.reach.reach_m
            )
        sampled = sampled_detections(best, matching, self.searches, routes)
        return with_kinds(sampled, matching, seed), routes

    def model_input(
        self, seed: int, asked: Model | None = None, resolved: SurveyModel | None = None
    ) -> ModelInput:
        """Return the survey's one model with the data that it is fitted to.

        `asked` overrules the settings. A model that was `resolved` earlier keeps its covariates.
        """
        choice = resolved.choice if resolved else choose_model(self.survey, self.reach, asked)
        sampled, routes = self.sampled(choice, seed)
        groups = plot_groups(self.survey, sampled.best.units["plot"])
        selection = resolved.selection if resolved else None
        model = SurveyModel.resolve(choice, sampled.best, groups, selection)
        matchings = sampled.thinned(self.false_records.thinning(seed))
        return ModelInput(model, sampled.best, matchings, routes, sampled)

    def fit_model(self, seed: int) -> SurveyFit:
        """Return the survey's one fit, as `run` makes it with this seed."""
        return fit_survey(self.model_input(seed), seed)

    def plot_summary(self) -> gpd.GeoDataFrame:
        """Return every plot with its area, observers, coverage, nests seen and any estimate."""
        plots = self.survey.plots.set_index("plot")
        table = plots.assign(
            area_ha=plots.area / 10_000,
            observers=self.visits["plot"].value_counts().reindex(plots.index, fill_value=0),
            coverage=[self.coverage[plot].share for plot in plots.index],
            seen=self.counts["seen"],
        )
        estimates, columns = self._plot_estimates(), [*RANGE, "missed"]
        table[columns] = np.nan if estimates is None else estimates.set_index("plot")[columns]
        return table.reset_index()

    def _plot_estimates(self) -> pd.DataFrame | None:
        return None

    def visit_summary(self) -> gpd.GeoDataFrame:
        """Return the visits with their records (repeats apart), false positives, and `off_plan`."""
        visits = self.visits.drop(columns="covered")
        keys = pd.MultiIndex.from_frame(visits[["observer", "plot"]])
        records = self.matching.records
        for column, status in (("records", "matched"), ("false_positives", "rejected")):
            sizes = records[records["status"] == status].groupby(["observer", "plot"]).size()
            visits[column] = sizes.reindex(keys, fill_value=0).to_numpy()
        return visits.assign(off_plan=off_plan(self.visits, self.survey.settings.planned_minutes))

    def false_positives(self) -> pd.DataFrame:
        """Return plots by observers: rejected records, NaN for no visit."""
        table = self.visit_summary().pivot_table("false_positives", "plot", "observer", "sum")
        return table.reindex(self.counts.index, columns=self.survey.observers)


@dataclass(frozen=True)
class Analysis(Matched):
    """The matching, its one `fit`, and the summaries of that fit's draws."""

    fit: SurveyFit
    alternatives: Alternatives
    groups: GroupComparison | None
    land: Land | None
    kinds: Kinds | None
    crowding: Crowding | None
    seed: int

    @property
    def routes(self) -> Routes | None:
        """The observers' routes, if their model leads."""
        return self.fit.routes

    @cached_property
    def headline(self) -> Estimate:
        fit = self.fit.estimate
        return replace(fit, warnings=tuple(map(self.notices.words, fit.warnings)))

    @cached_property
    def misses(self) -> Misses | None:
        if self.routes is not None:  # What is missed then depends on where people walk.
            return None
        return forecast_misses(self.headline, self.seed)

    @cached_property
    def unfound(self) -> dict[str, Unfound]:
        plots, precision_m = self.plot_summary(), self.survey.settings.gps_precision_m
        if self.routes is not None and isinstance(self.headline._fitted, RouteFit):
            return locate_by_routes(plots, self.routes, self.headline._fitted)
        nests, beyond = self.matching.nests, not self.reach.is_sliver
        return locate_unfound(
            plots, self.coverage, self.visits, nests, self.found, precision_m, beyond
        )

    @cached_property
    def on_unwalked_ground(self) -> float | None:
        """The part of the route model's total that lies out of reach of every route."""
        fit = self.headline
        if fit.missed is None or not isinstance(fit._fitted, RouteFit):
            return None
        return fit.missed * fit._fitted.unwalked_share()

    def _plot_estimates(self) -> pd.DataFrame | None:
        return self.headline.plots
