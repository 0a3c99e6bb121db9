"""The figures of a run, and their files."""

from collections.abc import Callable

from matplotlib.figure import Figure

from geodetect.core.errors import InputError
from geodetect.plotting import detection, estimates, ground
from geodetect.plotting.findings import Findings
from geodetect.plotting.style import as_files

FIGURES: tuple[Callable[[Findings], Figure], ...] = (
    ground.frequency_map,
    ground.tracks,
    detection.matrix,
    detection.detection_by_size,
    detection.detection_by_observer,
    estimates.detection_by_distance,
    estimates.estimates_by_model,
    estimates.estimates_by_plot,
    estimates.fit_check,
    estimates.accumulation,
    estimates.misses,
    estimates.groups,
    estimates.kinds,
    detection.crowding,
)
"""The slowest come first, so that those who share the work finish together."""


def rendered(draw: Callable[[Findings], Figure], findings: Findings) -> dict[str, bytes]:
    """Return a figure's files by suffix; none if the data do not allow the figure."""
    try:
        figure = draw(findings)
    except InputError:
        return {}
    return as_files(figure)
