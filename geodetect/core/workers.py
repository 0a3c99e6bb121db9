"""Independent tasks shared among this machine's cores, or the machines of a Dask cluster."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import islice
from threading import Thread
from typing import Any, Generic, TypeAlias, TypeVar

from geodetect.core.errors import InputError
from geodetect.core.helpers import Helper, dismiss_helpers, helpers
from geodetect.core.progress import Progress, silent


@dataclass(frozen=True)
class Started:
    """So many cores, with helpers that were started early and so are worth even short tasks."""

    cores: int


Workers: TypeAlias = int | Executor | Started | None
"""A number of processes, an executor such as a Dask client's, or None for every core."""

Result = TypeVar("Result")
Tasks: TypeAlias = Sequence[tuple[Any, ...]]

_WORTH_PROCESSES_S = 8.0
"""A new process spends seconds on its imports, so shorter work is done sooner without any."""
_MOST_EARLY = 3
"""A survey of usual size has work for no more helpers than these, and each takes 250 MB."""
_FOR_A_RUN = (
    "geodetect.match.sampler.loaded",
    "geodetect.models.survey.alternatives",
    "geodetect.plotting.catalogue",
)
_IN_FLIGHT = 256
_CONNECT_S = 10


def cores(workers: Workers) -> int:
    """Return how many of this machine's cores may be used."""
    from loky import cpu_count

    if isinstance(workers, Started):
        return workers.cores
    if isinstance(workers, int) and workers < 1:
        raise InputError(f"The number of workers is {workers}. Give 1 or more.")
    return workers if isinstance(workers, int) else cpu_count()


def started(workers: Workers) -> Workers:
    """Have helpers import what a run needs, while this process goes on with its first steps."""
    if isinstance(workers, Executor | Started) or cores(workers) == 1:
        return workers
    helpers(min(cores(workers) - 1, _MOST_EARLY), _FOR_A_RUN)
    return Started(cores(workers))


def share_out(
    function: Callable[..., Result],
    tasks: Tasks,
    workers: Workers = None,
    step: str = "",
    progress: Progress = silent,
    *,
    slow: bool = False,
) -> list[Result]:
    """Return `function(*task)` for each task, in order.

    The function stands at the top level of a module, and draws its random numbers from a seed in
    the task. So the results do not depend on who does the work. `slow` says that the tasks are
    known to be worth starting processes for; otherwise the first ones show it.

    >>> share_out(pow, [(2, 3), (3, 2)])
    [8, 9]
    """
    return Shared(function, tasks, workers, slow=slow, at_once=True).results(step, progress)


class Shared(Generic[Result]):
    """Tasks that others begin on now. This process joins in when it asks for the `results`.

    With `at_once` it is about to, and keeps the first task for itself.
    """

    def __init__(
        self,
        function: Callable[..., Result],
        tasks: Tasks,
        workers: Workers,
        *,
        slow: bool = False,
        at_once: bool = False,
    ) -> None:
        self._function, self._tasks, self._workers = function, tasks, workers
        self._futures: list[Future[Result]] = []
        self._open = deque(range(len(tasks)))
        self._own: list[int] = []
        self._engaged = 0
        if isinstance(workers, Executor):
            self._unsent = (workers.submit(function, *task) for task in tasks)
            self._futures += islice(self._unsent, _IN_FLIGHT)
            return
        self._futures += [Future() for _ in tasks]
        if at_once and tasks:
            self._own.append(self._open.popleft())
        if slow or isinstance(workers, Started):
            self._engage(cores(workers) - 1 if slow else min(cores(workers) - 1, _MOST_EARLY))

    def results(self, step: str = "", progress: Progress = silent) -> list[Result]:
        """Return them in order, or raise the error of the first task that had one."""
        total, results = len(self._tasks), list[Result]()
        progress(step, 0, total)
        try:
            remote = isinstance(self._workers, Executor)
            done = 0 if remote else self._join_in(step, progress)
            while len(results) < total:
                results.append(self._futures[len(results)].result())
                self._futures += islice(self._unsent, 1) if remote else ()
                progress(step, max(len(results), done), total)
            return results
        finally:
            self._open.clear()
            for future in self._futures if isinstance(self._workers, Executor) else ():
                future.cancel()

    def _join_in(self, step: str, progress: Progress) -> int:
        """Work until every task is taken, and return how many are surely done."""
        begun, most, done = time.monotonic(), cores(self._workers) - 1, 0
        for own, number in enumerate(self._taken(self._own), 1):
            self._do(number, lambda task: self._function(*task))
            done = max(len(self._tasks) - len(self._open) - self._engaged, own)
            progress(step, done, len(self._tasks))
            left_s = (time.monotonic() - begun) / own * len(self._open) / (1 + self._engaged)
            if left_s > _WORTH_PROCESSES_S and len(self._open) > 1:
                self._engage(most)
        return done

    def _engage(self, number: int) -> None:
        for helper in helpers(min(number, self._engaged + len(self._open)))[self._engaged :]:
            self._engaged += 1
            # A helper that is ready gets its task now: a new thread may be slow to get a turn.
            first = list(islice(self._taken([]), 1)) if helper.ready.done() else []
            Thread(target=self._feed, args=(helper, first), daemon=True).start()

    def _feed(self, helper: Helper, first: list[int]) -> None:
        if helper.ready.exception() and not first:
            return
        for number in self._taken(first):
            self._do(number, lambda task: helper.submit(self._function, *task).result())

    def _taken(self, first: list[int]) -> Iterator[int]:
        """Yield these tasks, and then each that nobody else has taken."""
        yield from first
        with suppress(IndexError):
            while True:
                yield self._open.popleft()

    def _do(self, number: int, call: Callable[[tuple[Any, ...]], Result]) -> None:
        try:
            self._futures[number].set_result(call(self._tasks[number]))
        except Exception as error:
            self._open.clear()  # All earlier tasks are taken, so their errors still come first.
            self._futures[number].set_exception(error)


@contextmanager
def chosen_workers(number: int | None, scheduler: str | None) -> Iterator[Workers]:
    """Return what `--workers` and `--scheduler` ask for."""
    if scheduler is None:
        try:
            yield number
        finally:
            dismiss_helpers()
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. Install it with: pip install "geodetect[dask]"'
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"--scheduler {scheduler}: no Dask scheduler answers there ({error}). Give the address "
            "that `dask scheduler` prints, or leave the option out to use this machine."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_S)
        except TimeoutError:
            raise InputError(
                f"--scheduler {scheduler}: the scheduler has no workers. Start some with `dask "
                f"worker {scheduler}`, or leave the option out to use this machine."
            ) from None
        yield client.get_executor(pure=False)
