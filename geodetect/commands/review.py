"""`review`: doubtful matches and checks on a local page, with the estimate following."""

import os
import webbrowser
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from threading import Lock, Thread

from geodetect.core.cache import read_cache
from geodetect.core.errors import InputError
from geodetect.core.notices import Notices
from geodetect.core.progress import Progress, silent
from geodetect.core.settings import DEFAULT_FOLDER, DEFAULT_SEED
from geodetect.core.wording import count
from geodetect.core.workers import Workers, started
from geodetect.match.sampling import Sampling
from geodetect.pages.summary import answer
from geodetect.pipeline import analyse, run, write_results
from geodetect.readers.inputs import find_inputs
from geodetect.readers.parse.files import read_head
from geodetect.readers.parse.workbook import WORKBOOK_MARKS
from geodetect.reviewing.ledger import Ledger
from geodetect.reviewing.live import Live
from geodetect.reviewing.server import Server, listen
from geodetect.store.folder import check_destination, locked, reserved
from geodetect.store.provenance import stored_seed
from geodetect.store.results import Results
from geodetect.store.unchanged import cached_summary, fingerprint


def _print_address(address: str) -> None:
    print(f"The review is at {address}", flush=True)


def review(
    survey: str | os.PathLike[str],
    *,
    port: int = 0,
    browser: bool = True,
    on_ready: Callable[[str], None] = _print_address,
    workers: Workers = None,
    progress: Progress = silent,
) -> Results:
    """Serve the review of a survey on this machine, until it is finished or interrupted.

    The survey is run first if its results are not current. Each answer goes into its
    decisions.csv at once. At the end its results are brought up to date, with the seed they had.

    Parameters
    ----------
    survey : path
        A survey folder, whose results are in `survey`/results.
    port : int
        The port on 127.0.0.1; by default any that is free.
    browser : bool
        Whether to open the page, and at the end the report.
    on_ready : callable
        Called with the page's address, which holds a secret. By default it is printed.
    workers, progress
        As for `run`.

    Returns
    -------
    Results
        What `run` gives under all the decisions.

    Raises
    ------
    InputError
        If the survey is refused, or if decisions.csv is still held by another program at the end.
        The answers then wait for the next review.
    """
    source = Path(survey)
    folder, decisions = source / DEFAULT_FOLDER, _decisions_file(source)
    check_destination(folder, source)
    with locked(source), listen(port) as listening:
        seed = stored_seed(folder, DEFAULT_SEED)
        with reserved(folder):
            context = Sampling(seed, read_cache(folder), started(workers), progress)
            inputs, is_current = (
                fingerprint(source, folder, seed),
                cached_summary(source, folder, seed),
            )
            analysis = analyse(source, context, folder)
            if not is_current:
                write_results(analysis, folder, context, inputs)
        ledger = Ledger(decisions, analysis)
        live, ending = Live(analysis, context, ledger), Lock()
        finished: list[Results] = []

        def finish() -> dict[str, str]:
            with ending:
                if not finished:
                    _close(ledger)
                    finished.append(
                        run(source, seed=seed, workers=context.workers, progress=progress)
                    )
            done, report = finished[0]._analysis, (folder / "report.html").resolve()
            assert done is not None
            return {"answer": done.notices.words(answer(done)), "report": str(report)}

        try:
            server = Server(listening, source, analysis, ledger, live, finish)
            with suppress(KeyboardInterrupt):
                on_ready(server.address)
                if browser:
                    _open(server.address)
                server.serve()
        finally:
            live.stop()
        if browser and finished:
            _open((folder / "report.html").resolve().as_uri())
        finish()
    return finished[0]


def _decisions_file(survey: Path) -> Path:
    path = find_inputs(survey, Notices()).get("decisions", survey / "decisions.csv")
    if path.exists() and read_head(path, path.name).startswith(WORKBOOK_MARKS):
        raise InputError(
            f"{path}: is a workbook, to which the review cannot add rows. Save it as "
            "decisions.csv (CSV UTF-8), and move the workbook out of the survey folder."
        )
    return path


def _close(ledger: Ledger) -> None:
    ledger.sync()
    if ledger.waiting:
        raise InputError(
            f"{ledger.problem} The {count(ledger.waiting, 'decision')} waiting for it will be "
            "written then, or when the review is next started."
        )
    ledger.close()


def _open(address: str) -> None:
    """Open a page without waiting, since some browsers return only when they are closed."""
    (opening := Thread(target=webbrowser.open, args=(address,), daemon=True)).start()
    opening.join(timeout=2)
