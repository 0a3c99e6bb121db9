"""What the map shows, as plain data for its script. Positions are [latitude, longitude]."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.colors import to_rgba_array

from geodetect.analysis import Analysis, Matched
from geodetect.core.wording import count
from geodetect.effort.coverage import OUTSIDE
from geodetect.pages.map.geometry import aerial_overlay, cropped, overlay, positions, rings
from geodetect.pages.map.marks import Marks
from geodetect.pages.map.scales import legends, sizes
from geodetect.pages.summary import answer, plot_answer
from geodetect.plotting.colours import OBSERVERS, coverage_colours
from geodetect.readers.aerial import Picture
from geodetect.readers.site import main_site

Data = dict[str, Any]

_UNFOUND_ALPHA = 225


class MapContent:
    """The data of the whole map, of its index, or of one plot. Links start from `folder`."""

    def __init__(self, analysis: Matched, folder: Path) -> None:
        self._analysis, self._frame = analysis, analysis.survey.frame
        self._words, summary = analysis.notices.words, analysis.plot_summary()
        self._plots = {plot.plot: plot for plot in summary.itertuples()}
        self._scales, self._sizes = legends(analysis, summary), sizes(analysis)
        for scale in self._scales.values():
            scale["title"] = self._words(scale["title"])
        self._marks = Marks(analysis, folder)
        self._visits = analysis.visits.groupby("plot").indices
        self._gaps = analysis.gaps.groupby("plot").indices

    def whole(self, details: dict[str, Data]) -> Data:
        plots = [self._outline(name) | details[name] for name in self._plots]
        return self._survey() | {"plots": plots}

    def index(self, pages: dict[str, str]) -> Data:
        """Return outlines only, each with the address of its own page."""
        nests = self._analysis.matching.nests.groupby("plot")["nest"].agg(list)
        plots = [
            self._outline(name) | {"page": pages[name], "ids": nests.get(name, [])}
            for name in self._plots
        ]
        return self._survey() | {"plots": plots, "observers": [], "sizes": []}

    def single(self, name: str, detail: Data, links: list[list[str]]) -> Data:
        plot, aerial = self._plots[name], self._analysis.survey.aerial
        part = aerial and cropped(aerial, plot.geometry.bounds, self._frame)
        return self._common | {
            "answer": self._words(plot_answer(plot)),
            "links": links,
            "view": self._bounds(plot.geometry),
            "aerial": part and self._overlay(part, photo=True),
            "uncounted": [],
            "plots": [self._outline(name) | detail],
        }

    def detail(self, name: str) -> Data:
        """Return all that is drawn inside a plot."""
        analysis = self._analysis
        visits = analysis.visits.iloc[self._visits.get(name, [])].dropna(subset="geometry")
        gaps = analysis.gaps.iloc[self._gaps.get(name, [])]
        return {
            "nests": self._marks.nests(name),
            "uncounted": self._marks.uncounted(name),
            "tracks": [
                [
                    analysis.survey.observers.index(observer),
                    [positions(line, self._frame) for line in shapely.get_parts(path)],
                ]
                for observer, path in zip(visits["observer"], visits.geometry, strict=True)
            ],
            "gaps": [self._gap(gap) for gap in gaps.itertuples()],
            "ground": self._ground(name),
            "unfound": self._unfound(name),
        }

    @cached_property
    def _common(self) -> Data:
        survey = self._analysis.survey
        return {
            "name": survey.name,
            "words": self._words.for_scripts(),
            "simulated": survey.simulated,
            "byRoute": isinstance(self._analysis, Analysis) and self._analysis.routes is not None,
            "hasPlots": survey.has_plots,
            "untracked": int(self._analysis.visits["coverage"].isna().sum()),
            "scales": self._scales,
            "sizes": self._sizes,
            "observers": [
                {
                    "name": observer,
                    "colour": OBSERVERS[i % len(OBSERVERS)],
                    "dashed": i // len(OBSERVERS) % 2 == 1,
                }
                for i, observer in enumerate(survey.observers)
            ],
        }

    def _survey(self) -> Data:
        analysis = self._analysis
        headline, links = f"{count(len(analysis.matching.nests), 'nest')} seen.", []
        if isinstance(analysis, Analysis):
            headline, links = answer(analysis), [["Report and warnings", "report.html"]]
            if analysis.has_review:
                links.append(["Check and review", "review.html"])
        return self._common | {
            "answer": self._words(headline),
            "links": links,
            "view": self._bounds(
                main_site(analysis.survey.plots, analysis.matching.nests, analysis.survey.has_plots)
            ),
            "aerial": analysis.survey.aerial
            and aerial_overlay(analysis.survey.aerial, self._frame.centre[0]),
            "uncounted": self._marks.uncounted(None),
        }

    def _bounds(self, shapes: Any) -> list[list[float]]:
        corners = np.array(positions(shapes, self._frame))
        return [corners.min(axis=0).tolist(), corners.max(axis=0).tolist()]

    def _outline(self, name: str) -> Data:
        plot = self._plots[name]
        facts = [["Area", f"{plot.area_ha:,.2f} ha"], ["Observers", str(plot.observers or "none")]]
        if plot.observers:
            covered = "no track" if pd.isna(plot.coverage) else f"{plot.coverage:.1%}"
            facts += [["Covered", covered], [self._words("Nests seen"), f"{plot.seen:,.0f}"]]
        if pd.notna(plot.estimate):
            interval = f"{plot.low:,.0f} to {plot.high:,.0f}"
            facts += [["Estimate", f"{plot.estimate:,.1f} ({interval})"]]
            facts += [["Missed", f"{plot.missed:,.1f}"]]
        values = {"seen": plot.seen, "estimate": plot.estimate, "missed": plot.missed}
        values["covered"] = plot.coverage
        return {
            "name": name,
            "answer": self._words(plot_answer(plot)),
            "facts": facts,
            "values": {key: None if pd.isna(x) else round(x, 3) for key, x in values.items()},
            "rings": rings(plot.geometry, self._frame),
        }

    def _gap(self, gap: Any) -> Data:
        facts = [["Area", f"{gap.area_m2:,.0f} m²"], ["Widest", f"{2 * gap.radius_m:,.0f} m"]]
        if 2 * gap.radius_m < self._analysis.survey.settings.gps_precision_m:
            facts.append(["Note", "Narrower than the GPS error, so it may have been searched"])
        return {
            "name": gap.gap,
            "facts": facts,
            "rings": rings(gap.geometry.simplify(0.1), self._frame),
        }

    def _ground(self, name: str) -> Data | None:
        cover = self._analysis.coverage[name]
        if cover.unsearched is None:
            return None
        colours = coverage_colours(self._analysis.largest_team)[:OUTSIDE]
        palette = np.zeros((OUTSIDE + 1, 4), np.uint8)
        palette[: len(colours)] = colours
        return self._overlay(Picture(palette[cover.observers], cover.transform, self._frame))

    def _unfound(self, name: str) -> Data | None:
        if (unfound := self._analysis.unfound.get(name)) is None:
            return None
        scale, values = self._scales["unfound"], unfound.per_ha
        palette = (to_rgba_array(scale["colours"]) * [255, 255, 255, _UNFOUND_ALPHA]).round()
        pixels = palette[np.searchsorted(scale["breaks"], values, "right")].astype(np.uint8)
        pixels[np.isnan(values)] = 0
        return self._overlay(Picture(pixels, unfound.transform, self._frame))

    def _overlay(self, picture: Picture, photo: bool = False) -> Data:
        return overlay(picture, self._frame.centre[0], photo=photo)
