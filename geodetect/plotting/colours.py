"""The colours of maps, all distinguishable with any colour blindness."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

UNSEARCHED = (230, 97, 0, 235)
# Okabe and Ito's palette, with a purple in place of the orange that marks unsearched ground.
OBSERVERS = ("#000000", "#cc79a7", "#009e73", "#f0e442", "#0072b2", "#e69f00", "#56b4e9", "#7b3294")
KINDS = ("#0072b2", "#f0e442", "#cc79a7", "#009e73", "#e69f00", "#56b4e9", "#7b3294", "#000000")
OTHER_KIND = "#8a989f"


def found_by_colours(observers: int) -> list[str]:
    """Return colours for 1 to `observers` finders: from yellow, which catches the eye, to dark
    purple.
    """
    return ramp("viridis_r", observers)


def coverage_colours(observers: int) -> list[tuple[int, ...]]:
    """Return RGBA for 0 to `observers`: orange where nobody looked, then from grey to white."""
    greys = np.linspace(248, 135, max(observers, 1))[::-1].astype(int).tolist()
    return [UNSEARCHED, *((grey, min(grey + 5, 255), min(grey + 7, 255), 215) for grey in greys)]


def ramp(name: str, number: int, start: float = 0.0, stop: float = 1.0) -> list[str]:
    """Return evenly spaced colours from a stretch of one of matplotlib's colour maps."""
    return [to_hex(colour) for colour in colormaps[name](np.linspace(start, stop, number))]
