"""Where a run's pages are, as the terminal says it."""

from pathlib import Path


def page_links(folder: Path, has_review: bool) -> str:
    lines = [f"Open {folder / 'report.html'}", f"Map: {folder / 'map.html'}"]
    if has_review:
        lines.append(f"Review: {folder / 'review.html'}")
        lines.append("To see the estimate follow your answers, use: geodetect review SURVEY")
    return "\n".join(lines)
