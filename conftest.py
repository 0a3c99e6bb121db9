"""The examples in docstrings write their surveys into a folder of their own."""

import pytest

_RUNS_A_SURVEY = ("geodetect.run(", "geodetect.change(")


def pytest_itemcollected(item):
    """An example that runs a whole survey is slow, since it runs just as a user's would."""
    if isinstance(item, pytest.DoctestItem) and any(
        call in item.dtest.docstring for call in _RUNS_A_SURVEY
    ):
        item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def _examples_in_an_empty_folder(request):
    if isinstance(request.node, pytest.DoctestItem):
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))
