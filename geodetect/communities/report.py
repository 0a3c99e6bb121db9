"""A community's report page, and the folder that holds it with its tables."""

import json
from dataclasses import fields
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from geodetect._version import __version__
from geodetect.communities.result import Community
from geodetect.core.wording import count, listing, p_text
from geodetect.pages.assets import TEMPLATES, data_uri
from geodetect.plotting.style import as_svg
from geodetect.store.csv_files import write_csv
from geodetect.store.folder import FORMAT_VERSION, MANIFEST, check_own_folder, replacing


def community_page(fit: Community, title: str, seed: int, simulated: bool) -> str:
    likely = list(fit.covariates["covariate"][fit.covariates["probability"] >= 0.5])
    visits = fit.alpha["visits"]
    return TEMPLATES.get_template("community.html").render(
        fit=fit,
        title=title,
        seed=seed,
        simulated=simulated,
        version=__version__,
        visits=" to ".join(f"{n:,}" for n in sorted({visits.min(), visits.max()})),
        likely=likely,
        check=p_text(fit.check_p_value),
        gamma=_image(fit.plot_gamma()),
        alpha=_image(fit.plot_alpha()),
        beta=_image(fit.plot_beta()),
        species=_image(fit.plot_species()),
        responses={name: _image(fit.plot_responses(name)) for name in likely},
        span=_span,
        chance=_chance,
        count=count,
        listing=listing,
    )


def _image(figure: Figure) -> str:
    return data_uri(as_svg(figure), "image/svg+xml")


def _span(estimate: float, low: float, high: float, form: str = ",.0f") -> str:
    if pd.isna(estimate):
        return "\N{EN DASH}"
    return f"{estimate:{form}} ({low:{form}} to {high:{form}})"


def _chance(probability: float) -> str:
    """Return a probability in words, never as 0% or 100%: draws cannot show that something is
    certain.

    >>> _chance(1), _chance(0.424), _chance(0)
    ('over 99%', '42%', 'under 1%')
    """
    if 0.01 <= probability <= 0.99:
        return f"{probability:.0%}"
    return "over 99%" if probability > 0.99 else "under 1%"


_REPORT = "report.html"


def check_folder(folder: Path) -> None:
    """Refuse a place where a survey's results or the user's files would go, before the long fit."""
    tables = [f"{part.name}.csv" for part in fields(Community) if part.type is pd.DataFrame]
    check_own_folder(folder, "community", [_REPORT, *tables])


def write_community(fit: Community, folder: Path, title: str, seed: int, simulated: bool) -> None:
    with replacing(folder) as draft:
        (draft / _REPORT).write_text(community_page(fit, title, seed, simulated), "utf-8")
        for name, table in fit.tables().items():
            write_csv(
                table.round({column: 5 for column in table if column != "value"}),
                draft / f"{name}.csv",
            )
        manifest = {
            "format_version": FORMAT_VERSION,
            "package_version": __version__,
            "simulated": simulated,
            "seed": seed,
            "community": fit.to_dict(),
            "files": sorted([MANIFEST, *(path.name for path in draft.iterdir())]),
        }
        (draft / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", "utf-8")
