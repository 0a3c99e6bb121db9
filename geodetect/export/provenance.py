"""run.json: what went into a run, so that it can be repeated, and which files it wrote."""

import json
from dataclasses import asdict
from pathlib import Path

from geodetect._version import __version__
from geodetect.analysis import Analysis
from geodetect.export.folder import FORMAT_VERSION, MANIFEST


def write_run_json(analysis: Analysis, folder: Path) -> None:
    """Call it last: it lists the files that `folder` holds."""
    survey = analysis.survey
    files = [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]
    content = {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "simulated": survey.simulated,
        "seed": analysis.seed,
        "settings": asdict(survey.settings) | {"time_zone": survey.time_zone},
        "input_checksums": {"algorithm": "sha256", "files": survey.checksums},
        "coordinate_operations": {role: frame.describe() for role, frame in survey.frames.items()},
        "read": {
            "waypoints": len(survey.waypoints),
            "duplicates": survey.duplicates,
            "track_points": len(survey.tracks),
        },
        "linkage_limit_m": analysis.matching.limit_m,
        "headline": analysis.headline.to_dict(),
        "files": sorted([*files, MANIFEST]),
    }
    (folder / MANIFEST).write_text(json.dumps(content, indent=2, default=str) + "\n", "utf-8")
