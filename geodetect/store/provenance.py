"""What a run leaves for later ones: run.json, to repeat it by, and the history of IDs."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from geodetect._version import __version__
from geodetect.analysis import Analysis
from geodetect.assumptions import list_assumptions
from geodetect.match.diagnostics import Learned
from geodetect.match.id_history import HISTORY, HISTORY_VERSION, IdHistory
from geodetect.readers.survey import Survey
from geodetect.store.folder import FORMAT_VERSION, MANIFEST, listed

_NEEDED = (HISTORY, "report.html", "nests.csv")


def write_run_json(analysis: Analysis, folder: Path) -> None:
    """Write run.json. Call this last, since it lists the files that `folder` holds."""
    survey, learned = analysis.survey, analysis.matching.learned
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
        "matching": learned and _matching(learned, analysis.fit.matching_share),
        "assumptions": [
            {key: analysis.notices.words(text) for key, text in asdict(one).items()}
            for one in list_assumptions(analysis)
        ],
        "headline": analysis.headline.to_dict(),
        "false_records": analysis.false_records.to_dict(),
        "files": sorted([*files, MANIFEST]),
    }
    (folder / MANIFEST).write_text(json.dumps(content, indent=2, default=str) + "\n", "utf-8")


def seed_if_current(folder: Path, survey: Survey) -> int | None:
    """Return the seed of the results in a folder if they are of these very inputs, or else None."""
    if not (files := listed(folder)) or not all(
        (folder / name).exists() for name in files if name in _NEEDED
    ):
        return None
    run = json.loads((folder / MANIFEST).read_text("utf-8-sig"))
    return (
        run.get("seed") if run.get("input_checksums", {}).get("files") == survey.checksums else None
    )


def stored_seed(folder: Path, default: int) -> int:
    """Return the seed of the results in a folder, if there are any."""
    run = json.loads((folder / MANIFEST).read_text("utf-8-sig")) if listed(folder) else {}
    return int(run.get("seed", default))


def _matching(learned: Learned, share: float | None) -> dict[str, Any]:
    return {
        "draws": learned.draws,
        "rhat": round(learned.rhat, 3),
        "ess": round(learned.ess),
        "converged": learned.converged,
        "seen_interval": learned.seen,
        "share_of_interval": share,
        "error_m": learned.observers["error_m"].round(2).to_dict(),
        "agreement": {column: round(value, 2) for column, value in learned.agreement.items()},
    }


def write_id_history(history: IdHistory, folder: Path) -> None:
    content = {"format_version": HISTORY_VERSION, **asdict(history)}
    content["changes"] = [
        {key: value for key, value in asdict(change).items() if value is not None}
        for change in history.changes
    ]
    (folder / HISTORY).write_text(json.dumps(content, indent=1) + "\n", "utf-8")
