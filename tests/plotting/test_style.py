"""Figures keep their style when several threads draw at once, as on a Dask worker."""

from concurrent.futures import ThreadPoolExecutor
from threading import Event

import matplotlib

from geodetect.plotting.style import as_files, blank, styled


@styled
def figure(meanwhile=lambda: None):
    meanwhile()
    drawn, axes = blank(1, 2)
    axes.set_title("$a_b$")
    return drawn


def test_threads_that_draw_at_once_get_the_bytes_of_one_alone():
    """The first thread tries to finish while the second has begun, and has drawn nothing yet."""
    alone, settings = as_files(figure()), dict(matplotlib.rcParams.copy())
    first_begun, second_begun, first_done = Event(), Event(), Event()

    def let_the_second_begin():
        first_begun.set()
        second_begun.wait(1)  # The second cannot begin if threads take turns, so this runs out.

    def let_the_first_finish():
        second_begun.set()
        first_done.wait()

    def first():
        try:
            return figure(let_the_second_begin)
        finally:
            first_done.set()

    def second():
        first_begun.wait()
        return figure(let_the_first_finish)

    with ThreadPoolExecutor(2) as threads:
        drawing = [threads.submit(first), threads.submit(second)]
        written = list(threads.map(as_files, [one.result() for one in drawing]))
    assert [files == alone for files in written] == [True, True]
    assert dict(matplotlib.rcParams.copy()) == settings
