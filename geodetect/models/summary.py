"""An estimate as text for a terminal and as HTML for a notebook."""

from html import escape
from typing import TYPE_CHECKING, TypeAlias

import pandas as pd

if TYPE_CHECKING:
    from geodetect.models.estimate import Estimate

Section: TypeAlias = str | pd.DataFrame

_METHODS = {
    "bayes": "Posterior median, by importance sampling",
    "nuts": "Posterior median, by NUTS",
    "ml": "Maximum likelihood",
}


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:#.3g}".rstrip(".")


_STYLE = {"index": False, "na_rep": "", "float_format": _number}


def summary_text(fit: "Estimate") -> str:
    return as_text(_sections(fit))


def summary_html(fit: "Estimate") -> str:
    return as_html(_sections(fit))


def as_text(sections: list[Section]) -> str:
    text = "\n".join(
        part if isinstance(part, str) else f"\n{part.to_string(**_STYLE)}\n" for part in sections
    )
    return text.replace("\n\n\n", "\n\n").strip()


def as_html(sections: list[Section]) -> str:
    return "\n".join(
        f"<p>{escape(part)}</p>"
        if isinstance(part, str)
        else part.to_html(escape=True, border=0, **_STYLE)
        for part in sections
    )


def _sections(fit: "Estimate") -> list[Section]:
    sections: list[Section] = [str(fit)]
    if fit.parameters:
        quality = f"; {fit.ess:,.0f} effective draws" if fit.ess else ""
        quality += "" if fit.aic is None else f"; AIC {fit.aic:.2f}"
        sections += [fit._fitted.describe(), f"{_METHODS[fit.method]}{quality}."]
        table = pd.DataFrame(fit.parameters).T[["estimate", "low", "high"]]
        sections.append(table.rename_axis("parameter").reset_index())
    if fit.priors:
        sections.append("Priors: " + "; ".join(f"{k} ~ {prior}" for k, prior in fit.priors.items()))
    if fit.check and fit.check.passed:
        sections.append(str(fit.check))
    return [*sections, *(f"Warning: {warning}" for warning in fit.warnings)]
