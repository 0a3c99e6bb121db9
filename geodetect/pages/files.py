"""The report, its figures, the map and the review page as files."""

from pathlib import Path

from geodetect.analysis import Analysis
from geodetect.core.progress import Progress
from geodetect.core.workers import Shared, Workers
from geodetect.pages.map.page import map_pages
from geodetect.pages.report import report_page
from geodetect.pages.review import review_page
from geodetect.plotting.catalogue import FIGURES, rendered
from geodetect.plotting.findings import Findings


class Pages:
    """Any workers start on the figures as soon as this is made."""

    def __init__(self, analysis: Analysis, findings: Findings, workers: Workers) -> None:
        self._analysis, self._findings = analysis, findings
        self._figures = Shared(rendered, [(draw, findings) for draw in FIGURES], workers)

    def write(self, draft: Path, folder: Path, progress: Progress) -> None:
        """Write the pages to `draft`, with links that will hold once they are in `folder`."""

        def write(name: str, content: bytes) -> None:
            (draft / name).parent.mkdir(exist_ok=True)
            (draft / name).write_bytes(content)

        analysis = self._analysis
        write("review.html", review_page(analysis, folder).encode())
        for name, page in map_pages(analysis, folder, progress):
            write(name, page.get_root().render().encode())
        drawn = zip(FIGURES, self._figures.results("Drawing figures", progress), strict=True)
        figures = {draw.__name__: files for draw, files in drawn if files}
        for name, files in figures.items():
            for suffix, content in files.items():
                write(f"figures/{name}.{suffix}", content)
        svgs = {name: files["svg"] for name, files in figures.items()}
        write("report.html", report_page(analysis, self._findings, svgs).encode())
