"""The look that all figures share. Users' text is drawn as it is, never as mathematics."""

import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from threading import RLock
from typing import Any, ParamSpec

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator
from PIL import Image

from geodetect.core.vocabulary import NEST, Vocabulary

INK = "#1c2b33"
ACCENT = "#0b6a8a"
CONTRAST = "#d55e00"
MUTED = "#8a989f"
PALE = "#c4ccd0"
GREEN, PINK, SKY = "#009e73", "#cc79a7", "#56b4e9"
"""With ACCENT and CONTRAST, these can be told apart with any common colour blindness."""
SHADES = "cividis_r"
WIDTH_IN, PAGE_IN = 5.6, 6.5

_STYLE: Any = {
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "figure.constrained_layout.w_pad": 0.08,
    "figure.constrained_layout.h_pad": 0.06,
    "savefig.dpi": 300,
    # Text stays text that an editor can change, and files are the same on every run.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "svg.hashsalt": "geodetect",
}

Arguments = ParamSpec("Arguments")


_STYLE_LOCK = RLock()
"""matplotlib's settings belong to the whole process, so one thread at a time may change them."""


@contextmanager
def _style() -> Iterator[None]:
    with _STYLE_LOCK, rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


class _Figure(Figure):
    """Keeps its style when it is saved, and shows in a notebook without pyplot."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with _style():
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=100)
        return buffer.getvalue()


def styled(draw: Callable[Arguments, Figure]) -> Callable[Arguments, Figure]:
    """Decorate a function that makes a figure, so that it draws in the package's style.

    If its first argument has `words`, the figure uses them.
    """

    @wraps(draw)
    def in_style(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Figure:
        with _style():
            figure = draw(*args, **kwargs)
        return reworded(figure, getattr(args[0], "words", Vocabulary())) if args else figure

    return in_style


def reworded(figure: Figure, words: Vocabulary) -> Figure:
    """Return the figure with the survey's own word for a nest in its texts."""
    if words.names != NEST:
        for text in figure.findobj(Text):
            text.set_text(words(text.get_text()))
    return figure


def new_figure(height_in: float, width_in: float = WIDTH_IN) -> Figure:
    return _Figure(figsize=(width_in, height_in), layout="constrained")


def blank(height_in: float, width_in: float = WIDTH_IN) -> tuple[Figure, Axes]:
    """Return a figure with one pair of axes."""
    figure = new_figure(height_in, width_in)
    return figure, figure.subplots()


def whole_ticks(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10], integer=True))


def shortened(name: object, most: int = 22) -> str:
    """Return a name on one line, cut in the middle if long, since names often differ only at the
    end.

    >>> shortened("north-facing slope 12", 12)
    'north-…pe 12'
    """
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def as_svg(figure: Figure) -> bytes:
    figure.savefig(buffer := io.BytesIO(), format="svg", metadata={"Date": None})
    return buffer.getvalue()


def as_files(figure: Figure) -> dict[str, bytes]:
    """Return the figure as SVG and as PNG, by suffix. Its layout is then fixed.

    It is laid out once for both, since that takes as long as drawing it.
    """
    with _style():
        canvas = FigureCanvasAgg(figure)
        figure.set_dpi(dpi := _STYLE["savefig.dpi"])
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine(None)
        canvas.draw()
        image = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        image.save(png := io.BytesIO(), "PNG", compress_level=1, dpi=(dpi, dpi))
    return {"svg": as_svg(figure), "png": png.getvalue()}
