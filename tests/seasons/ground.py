"""Seasons laid out by hand: nests on a lattice, far enough apart that their links are plain."""

import numpy as np

from tests.field import Field, lanes

NESTS = {f"a{i}{j}": (8 + 14 * i, 8 + 14 * j) for i in range(4) for j in range(4)}
NESTS |= {f"b{i}{j}": (208 + 20 * i, 8 + 20 * j) for i in range(3) for j in range(3)}
GONE, MISSED, BORN = ["a00", "a11", "b22"], ["a33"], ["a22", "b00"]


def season(folder, year, without=(), plots="AB", tags=None, settings=""):
    """Four people search, and each misses about a fifth of the nests that are not `without`."""
    field, rng, rows = Field(folder / str(year)), np.random.default_rng(year), []
    field.plots = {name: field.plots[name] for name in plots}
    for number, person in enumerate(("anna", "ben", "cleo", "dora")):
        field[person].walk([(-5, 5)]).wait(200 * number)
        start = field[person].now
        for plot in plots:
            field[person].walk(lanes(0 if plot == "A" else 200), 15)
        for at, (nest, place) in enumerate(NESTS.items()):
            is_found = at % 4 == number or rng.random() < 0.75
            if nest not in without and nest[0].upper() in plots and is_found:
                field[person].mark(*rng.normal(place, 0.7), nest, start + 100 * at + 60)
                rows.append(f"{person},{nest},{(tags or {}).get(nest, '')}")
        field[person].knots = []
    field.write()
    for path in field.folder.glob("gps/*/*.gpx"):
        path.write_text(path.read_text().replace("2015-04", f"{year}-04"))
    if tags:
        field.put("sheet.csv", "\n".join(["observer,waypoint,nest", *rows]))
    field.put("survey.toml", "gps_precision_m = 3\n" + settings)
    return field.folder


def own_ids(folder):
    """Return each true nest's ID in a season's own results."""
    rows = (folder / "results" / "records.csv").read_text("utf-8-sig").splitlines()[1:]
    return {row.split(",")[1]: row.split(",")[6] for row in rows}
