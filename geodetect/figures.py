"""The report's figures, each as a matplotlib Figure to adjust and save in any format.

Each takes a results folder, or what `geodetect.run` or `geodetect.load` returned. It raises an
InputError if the data do not allow the figure.
"""

import os
from collections.abc import Sequence
from typing import TypeAlias

from matplotlib.figure import Figure

from geodetect.plotting import detection as _detection
from geodetect.plotting import estimates as _estimates
from geodetect.plotting import ground as _ground
from geodetect.plotting.findings import Findings
from geodetect.store.results import Results, load

__all__ = [
    "accumulation",
    "crowding",
    "detection_by_distance",
    "detection_by_observer",
    "detection_by_size",
    "estimates_by_model",
    "estimates_by_plot",
    "fit_check",
    "frequency_map",
    "groups",
    "kinds",
    "matrix",
    "misses",
    "tracks",
]


Source: TypeAlias = Results | str | os.PathLike[str]


def _findings(results: Source) -> Findings:
    return (results if isinstance(results, Results) else load(results))._findings


def frequency_map(results: Source, plots: Sequence[str] | None = None) -> Figure:
    """Draw nests by how many observers found them; by default in the 20 plots with most nests."""
    return _ground.frequency_map(_findings(results), [plots] if isinstance(plots, str) else plots)


def tracks(results: Source, plot: str | None = None) -> Figure:
    """Draw each observer's track, finds and misses in a plot; by default the one with most
    nests.
    """
    return _ground.tracks(_findings(results), plot)


def matrix(results: Source) -> Figure:
    """Draw nests by observers, sorted by how many found them, under the models' estimates."""
    return _detection.matrix(_findings(results))


def detection_by_size(results: Source, column: str | None = None) -> Figure:
    """Draw detection against a column of the sheet; by default the first that the model uses."""
    return _detection.detection_by_size(_findings(results), column)


def detection_by_distance(results: Source) -> Figure:
    """Draw the chance of a find against distance from the route, where the route model leads."""
    return _estimates.detection_by_distance(_findings(results))


def detection_by_observer(results: Source) -> Figure:
    """Draw each observer's chance of finding a nest, by group."""
    return _detection.detection_by_observer(_findings(results))


def estimates_by_model(results: Source) -> Figure:
    """Draw the total according to each model."""
    return _estimates.estimates_by_model(_findings(results))


def estimates_by_plot(results: Source) -> Figure:
    """Draw nests seen and estimated in each plot."""
    return _estimates.estimates_by_plot(_findings(results))


def fit_check(results: Source) -> Figure:
    """Draw how many observers found each nest, beside what the model expects."""
    return _estimates.fit_check(_findings(results))


def accumulation(results: Source) -> Figure:
    """Draw the nests that teams of each size see."""
    return _estimates.accumulation(_findings(results))


def misses(results: Source) -> Figure:
    """Draw the share of nests that a team misses, against its size."""
    return _estimates.misses(_findings(results))


def groups(results: Source) -> Figure:
    """Draw the densities of the plots' treatments or habitats, raw and corrected for detection."""
    return _estimates.groups(_findings(results))


def kinds(results: Source) -> Figure:
    """Draw nests seen and estimated of each species or other kind."""
    return _estimates.kinds(_findings(results))


def crowding(results: Source) -> Figure:
    """Draw detection against the number of nests in a plot."""
    return _detection.crowding(_findings(results))
