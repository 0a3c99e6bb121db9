"""The report, its figures, the map and the review page as files."""

from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from geodetect.analysis import Analysis
from geodetect.core.errors import InputError
from geodetect.core.progress import Progress, tracked
from geodetect.pages.map.page import map_pages
from geodetect.pages.report import report_page
from geodetect.pages.review import review_page
from geodetect.plotting import detection, estimates, ground
from geodetect.plotting.findings import Findings
from geodetect.plotting.style import as_png, as_svg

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


def write_pages(
    analysis: Analysis, findings: Findings, draft: Path, folder: Path, progress: Progress
) -> None:
    """Write the pages to `draft`, with links that will hold once they are in `folder`."""

    def write(name: str, content: bytes) -> None:
        (draft / name).parent.mkdir(exist_ok=True)
        (draft / name).write_bytes(content)

    figures = {}
    for draw in tracked(FIGURES, "Drawing figures", progress):
        try:
            figure = draw(findings)
        except InputError:  # The data do not allow this figure.
            continue
        figures[draw.__name__] = as_svg(figure)
        write(f"figures/{draw.__name__}.svg", figures[draw.__name__])
        write(f"figures/{draw.__name__}.png", as_png(figure))
    write("report.html", report_page(analysis, findings, figures).encode())
    write("review.html", review_page(analysis, folder).encode())
    for name, page in map_pages(analysis, folder, progress):
        write(name, page.get_root().render().encode())
