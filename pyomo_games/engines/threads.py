"""Keep SCIP on a few threads that last, however many threads of the user's call it.

SCIP's derivative code (CppAD) gives each new thread a number for good, and crashes at the 64th. So the main thread
calls SCIP itself, and any other hands the call to a worker. A nonlinear model must also be freed within that call.
"""

import ctypes
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from functools import cached_property, partial, wraps
from pathlib import Path
from queue import SimpleQueue
from typing import Any, ParamSpec, TypeVar

_MOST_WORKERS = 24
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
# C++'s `failbit`.
_FAILED = 4


class _Workers:
    """Daemon threads, started when all are busy. An executor's would refuse work once the main thread has ended."""

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._calls = SimpleQueue[tuple[Callable[[], Any], Future[Any]]]()
        self._lock, self._busy = threading.Lock(), 0
        self.threads: list[threading.Thread] = []

    def call(self, function: Callable[[], Any]) -> Any:
        future = Future[Any]()
        with self._lock:
            self._busy += 1
            if len(self.threads) < min(self._busy, _MOST_WORKERS):
                self.threads.append(threading.Thread(target=self._serve, daemon=True, name="pyomo_games SCIP"))
                self.threads[-1].start()
        self._calls.put((function, future))
        try:
            return future.result()
        finally:
            with self._lock:
                self._busy -= 1

    def _serve(self) -> None:
        while True:
            function, future = self._calls.get()
            try:
                future.set_result(function())
            except BaseException as error:
                future.set_exception(error)
            del function, future


class _Silence:
    """SCIP prints errors that it then recovers from, past `hideOutput`. They are off while any call here lasts."""

    def __init__(self) -> None:
        self._lock, self._calls = threading.Lock(), 0

    def count(self, change: int) -> None:
        with self._lock, suppress(OSError, AttributeError, ValueError):
            self._calls += change
            if self._calls:
                self._library.SCIPmessageSetErrorPrinting(None, None)
            else:
                self._library.SCIPmessageSetErrorPrintingDefault()
            self._set_stream(_FAILED if self._calls else 0)

    def _set_stream(self, state: int) -> None:
        """SCIP's LP solver writes to C++'s `cerr`, which drops text while it is marked as failed. On GNU only."""
        stream = ctypes.c_void_p.in_dll(self._library, "_ZSt4cerr")
        if stream.value:
            # By the Itanium ABI, the place of the stream's state stands three words before its table of methods.
            offset = ctypes.c_ssize_t.from_address(stream.value - 3 * ctypes.sizeof(stream)).value
            clear = self._library["_ZNSt9basic_iosIcSt11char_traitsIcEE5clearESt12_Ios_Iostate"]
            clear(ctypes.c_void_p(ctypes.addressof(stream) + offset), state)

    @cached_property
    def _library(self) -> Any:
        from pyscipopt import scip

        # A wheel for Windows keeps the library beside the package. Elsewhere the extension leads to it.
        beside = Path(scip.__file__).parents[1].glob("[Pp]y[Ss][Cc][Ii][Pp][Oo]pt.libs/libscip*.dll")
        return ctypes.CDLL(str(next(beside, scip.__file__)))


_WORKERS, _SILENCE = _Workers(), _Silence()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_WORKERS.reset)


def on_a_lasting_thread(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Decorates a function that builds, solves and frees a SCIP model."""

    @wraps(function)
    def call(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> _Result:
        _SILENCE.count(1)
        try:
            if threading.current_thread() in (threading.main_thread(), *_WORKERS.threads):
                return function(*arguments, **options)
            return _WORKERS.call(partial(function, *arguments, **options))
        finally:
            _SILENCE.count(-1)

    return call
