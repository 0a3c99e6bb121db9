"""Processes that work beside this one. They are loky's, which need no main guard in a script."""

import atexit
import gc
import os
import signal
import time
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextlib import suppress
from importlib import import_module
from threading import Thread
from typing import Any

ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
"""The matrices here are small, and threads for them only take cores from other processes."""
_IDLE_S = 120
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
"""At Python's 700, a tenth of a run goes on looking through the libraries for garbage."""


class Helper:
    """One process. `ready` is done once it has imported `modules`, which takes it seconds."""

    def __init__(self, modules: Sequence[str]) -> None:
        self._start()
        self.ready = self.submit(_import, modules)

    def _start(self) -> None:
        from loky import ProcessPoolExecutor

        self._process = ProcessPoolExecutor(
            1, timeout=_IDLE_S, initializer=_begin, initargs=(os.getpid(),), env=ONE_THREAD
        )

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        try:
            return self._process.submit(function, *arguments)
        except BrokenExecutor:  # It was killed, as for lack of memory, during earlier work.
            self._start()
            return self._process.submit(function, *arguments)

    def dismiss(self) -> None:
        self._process.shutdown(kill_workers=True)


_HELPERS: list[Helper] = []


def helpers(number: int, modules: Sequence[str] = ()) -> list[Helper]:
    """Return so many helpers. Those of earlier work are used again."""
    _HELPERS.extend(Helper(modules) for _ in range(number - len(_HELPERS)))
    return _HELPERS[:number]


@atexit.register
def dismiss_helpers() -> None:
    """Stop them all at once. Otherwise Python waits for their present tasks before it exits."""
    while _HELPERS:
        _HELPERS.pop().dismiss()


def collect_garbage_seldom() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def _begin(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the main process to act on.
    collect_garbage_seldom()
    Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """Stop when the main process has gone, since one that is killed cannot say so."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        main = psutil.Process(parent)
        while main.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)


def _import(modules: Sequence[str]) -> None:
    for module in modules:
        import_module(module)
