"""draws.npz: the posterior draws of the population, as NumPy arrays."""

import zlib
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from geodetect.models.population import Population
from geodetect.store.saved import Saved

DRAWS_FILE = "draws.npz"


def write_draws(population: Population, folder: Path) -> None:
    smallest = np.min_scalar_type(population.nests.max())
    np.savez_compressed(
        folder / DRAWS_FILE,
        plots=np.array(population.plots, str),
        kinds=np.array(population.kinds, str),
        nests=population.nests.astype(smallest),
        missed=population.missed.astype(smallest),
    )


def read_draws(saved: Saved) -> Population | None:
    """Return the draws, or None if the run stored none."""
    if DRAWS_FILE not in saved.files:
        return None
    try:
        with (saved.folder / DRAWS_FILE).open("rb") as file:
            stored = np.load(file, allow_pickle=False)
            plots, kinds = stored["plots"].tolist(), stored["kinds"].tolist()
            counts = [
                stored[key].reshape(len(plots), len(kinds), -1) for key in ("nests", "missed")
            ]
    except (OSError, ValueError, LookupError, EOFError, BadZipFile, zlib.error, RuntimeError):
        saved.refuse(DRAWS_FILE, "is missing or damaged")
    return Population(plots, kinds, *counts)
