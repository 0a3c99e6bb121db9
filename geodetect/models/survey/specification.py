"""The survey's one model, resolved from the settings, the tracks and the field sheet."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from geodetect.core.errors import InputError
from geodetect.core.settings import UNNAMED_MODEL, Unnamed
from geodetect.effort.reach import Reach
from geodetect.models.data import Detections
from geodetect.models.model import CONDITIONAL, HEADLINE, RICHNESS, ROUTE, Model, Terms
from geodetect.models.survey.selection import Selection, select_covariates
from geodetect.readers.survey import Survey

NO_GROUP = ""
_MOST_GROUPS = 20
"""Smaller groups than the first so many share one effect on detection."""


@dataclass(frozen=True)
class Choice:
    """The `model` that leads, before any covariate is chosen for it, and a sentence on `why`.

    `covariates` are the user's, or None if they are to be chosen from the sheet. `warnings` say
    where the model is not the one that the survey calls for.
    """

    model: Model
    why: str = ""
    covariates: Sequence[str] | None = None
    warnings: tuple[str, ...] = ()


def choose_model(survey: Survey, reach: Reach, asked: Model | None = None) -> Choice:
    """Return the model that is `asked` for by name, or else that of the settings, or else the one
    that the tracks call for. Other options of `asked`, such as priors, are kept."""
    settings, asked = survey.settings, asked or Model(UNNAMED_MODEL)
    named = not isinstance(asked.name, Unnamed)
    name, why = asked.name if named else settings.model, ""
    if name == ROUTE and not reach.tracked:
        raise InputError(
            'survey.toml: model is "route", but no visit has a track. Add the track files under '
            "gps/, or remove that setting."
        )
    if name is not None:
        why = f"The headline is the {name} model, because survey.toml asks for it."
    # Without plots, the ground is drawn round the finds themselves, and so is no sample.
    elif survey.has_plots and reach.calls_for_routes:
        name = ROUTE
        why = (
            "The headline is the route model, because the tracks show uneven or partial coverage: "
            f"an average visit came within {reach.reach_m:g} m of {reach.per_visit:.0%} of its "
            "plot. It lets detection fall with distance from where each observer walked. The other "
            "models take someone who was never near a nest to have missed it, and cannot count "
            "nests far from every route, so they may be far off either way."
        )
    covariates = tuple(asked.covariates) or settings.covariates
    if name in RICHNESS and covariates:
        raise InputError(
            f"survey.toml: the model {name} is a formula and takes no covariates. Remove one of "
            "the settings model and covariates."
        )
    try:
        return Choice(replace(asked, name=name or HEADLINE), why, covariates)
    except InputError as error:
        warning = (
            f"This survey calls for the model {name}, but auto was fitted instead, because only "
            f"auto takes the options that were given. {error}"
        )
        return Choice(replace(asked, name=HEADLINE), "", covariates, (warning,))


@dataclass(frozen=True)
class SurveyModel:
    """The `model` with all its terms. `selection` makes the sheet's columns fit for it.

    `groups` has the label of each plot in a comparison of groups, and is empty if there is none.
    Its name is the covariate that lets detection differ between them.
    """

    choice: Choice
    model: Model
    selection: Selection
    groups: pd.Series

    @classmethod
    def resolve(
        cls,
        choice: Choice,
        best: Detections,
        groups: pd.Series | None = None,
        selection: Selection | None = None,
    ) -> "SurveyModel":
        """Choose the covariates on the reported matching `best`, unless a `selection` stands."""
        groups = pd.Series(dtype=object) if groups is None else groups
        if best.why_no_estimate():
            selection = Selection([], [], {})
        elif not (selection and selection.terms):
            group_of_nest = groups.reindex(best.plot_of_nest).to_numpy()
            selection = select_covariates(best, choice.covariates, group_of_nest)
        unfinished = cls(choice, choice.model, selection, groups)
        return replace(unfinished, model=unfinished.with_terms(choice.model, best))

    def with_terms(self, model: Model, best: Detections) -> Model:
        """Return a model with the survey's covariates and groups, as far as it can take them."""
        # The automatic choice of covariates is made for models that take them as given.
        given = model.name in CONDITIONAL or self.choice.covariates
        terms = [*self.selection.terms] if given else []
        data = self.prepared(best)
        if model.name in CONDITIONAL and len(set(data.covariates.get(data.group_column, ()))) > 1:
            terms.append(data.group_column)
        return with_observer_groups(replace(model, covariates=terms), best)

    def prepared(self, data: Detections) -> Detections:
        """Return any matching's detections with the covariates and groups that the model uses."""
        data = self.selection.cleaned(data)
        if self.groups.empty:
            return data
        name, of_unit = str(self.groups.name), self.groups[data.units["plot"]]
        common = of_unit.value_counts().index[: _MOST_GROUPS - 1].drop(NO_GROUP, errors="ignore")
        of_nest = of_unit.where(of_unit.isin(common), "(others)").to_numpy(object)[data.unit]
        return replace(
            data,
            units=data.units.assign(group=of_unit.to_numpy()),
            covariates=data.covariates.assign(**{name: pd.Series(of_nest, dtype=object)}),
            group_column=name,
        )


def plot_groups(survey: Survey, plots: Sequence[str]) -> pd.Series:
    """Return the group of each of these plots, by the setting `compare_by`.

    A plot in none has `NO_GROUP`. The result is empty unless there are two groups to compare.
    """
    column = survey.settings.compare_by
    return group_labels(survey.plot_attributes.get(column, pd.Series()), plots, f"plot's {column}")


def group_labels(values: pd.Series, plots: Sequence[str], name: str = "group") -> pd.Series:
    """Return `plot_groups` from any values by plot."""

    def label(value: object) -> str:
        return f"{value:.12g}" if isinstance(value, float) else str(value).strip()

    labels = values.astype(object).reindex(list(plots)).map(label, na_action="ignore")
    labels = labels.astype(object).where(labels.notna(), NO_GROUP).rename(name)
    return labels if len(set(labels) - {NO_GROUP}) > 1 else labels[:0]


def with_observer_groups(model: Model, data: Detections) -> Model:
    """Return the model with the survey's groups of observers, if those who searched are in several
    and the model has a term for observers but no groups of its own."""
    groups = {name: data.groups[name] for name in data.observers if name in data.groups}
    several = len(set(map(groups.get, data.observers))) > 1
    takes_them = Terms.of(model).observers and not model.groups
    return replace(model, groups=groups) if several and takes_them else model
