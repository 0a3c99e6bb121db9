"""Fits of the outside data sets, shared among the tests."""

import pytest

import geodetect
from geodetect import Model

TABLES = {
    "ants": "ant_nests/detections_rebuilt",
    "counts": "ant_nests/counts",
    "birds": "captures/czech_birds",
    "shells": "captures/pen_shells",
    "tees": "captures/golf_tees",
    "hares": "captures/hares",
    "mallards": "captures/mallard_counts",
}


@pytest.fixture(scope="session")
def fitted(data):
    fits = {}

    def fit(table, name="auto", method=None, **options):
        key = repr((table, name, method, sorted(options.items())))
        if key not in fits:
            model = Model(name, **options)
            fits[key] = geodetect.fit(data / f"{TABLES[table]}.csv", model=model, method=method)
        return fits[key]

    return fit
