"""From GPS downloads to nests, detection matrices, an estimate of what was missed, and a map.

Each command has a function of the same name, such as `run` for a survey folder; `load` opens its
results again. On GeoDataFrames the stages are `find_visits`, `match_records`, `detection_table`,
`fit` and `map_nests`. `fit` takes a `Model` and gives an `Estimate`; `compare` sets estimates side
by side.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geodetect._version import __version__
from geodetect.core.errors import InputError

if TYPE_CHECKING:
    from geodetect import design, figures
    from geodetect.commands.change import change
    from geodetect.commands.check import check
    from geodetect.commands.community import community
    from geodetect.commands.export import export
    from geodetect.commands.fit import fit
    from geodetect.commands.init import init
    from geodetect.commands.read import read
    from geodetect.commands.review import review
    from geodetect.models.comparison import compare
    from geodetect.models.estimate import Estimate
    from geodetect.models.model import Model
    from geodetect.pipeline import run
    from geodetect.simulation.survey import simulate
    from geodetect.stages import detection_table, find_visits, map_nests, match_records
    from geodetect.store.results import load

__all__ = [
    "Estimate",
    "InputError",
    "Model",
    "__version__",
    "change",
    "check",
    "community",
    "compare",
    "design",
    "detection_table",
    "export",
    "figures",
    "find_visits",
    "fit",
    "init",
    "load",
    "map_nests",
    "match_records",
    "read",
    "review",
    "run",
    "simulate",
]

# Loaded on first use, so that `geodetect --help` does not wait for pandas and GDAL.
_MODULES = ("design", "figures")
_HOMES = {
    "Estimate": "geodetect.models.estimate",
    "Model": "geodetect.models.model",
    "compare": "geodetect.models.comparison",
    **{
        command: f"geodetect.commands.{command}"
        for command in ("change", "check", "community", "export", "fit", "init", "read", "review")
    },
    **dict.fromkeys(
        ("detection_table", "find_visits", "map_nests", "match_records"), "geodetect.stages"
    ),
    "load": "geodetect.store.results",
    "run": "geodetect.pipeline",
    "simulate": "geodetect.simulation.survey",
}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
