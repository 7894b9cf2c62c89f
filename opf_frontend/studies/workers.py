"""Where scenarios are solved: in local processes that may crash alone, or on a Dask cluster."""

from __future__ import annotations

import os
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from pathlib import Path
from typing import Any

from opf_frontend.network import Network
from polyopt import InputError

_ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "RAYON_NUM_THREADS",
    ),
    "1",
)
# Seconds to wait for a scheduler, and then for its first worker.
_PATIENCE = 20


def solve_scenario(
    network: Network, settings: Mapping[str, Any], certificate: bool
) -> tuple[dict[str, Any], bytes | None]:
    """Return the result as plain data and, if it is wanted, the content of a certificate file."""
    from opf_frontend.certification import certify  # Only workers need the solvers.

    result = certify(network, progress=False, executor=_InPlace(), **settings)
    if not certificate or result.certificate is None:
        return result.as_json(), None
    with tempfile.TemporaryDirectory() as folder:
        result.certificate.save(path := Path(folder, "certificate.json.gz"))
        return result.as_json(), path.read_bytes()


class _InPlace(Executor):
    """Keeps a scenario's subproblems in its own worker, since the other cores are taken."""

    _max_workers = 1

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


class LocalProcesses(Executor):
    """Gives each running task a process of its own, and reuses those that are free.

    In a shared pool, one crash would fail every task. The caller limits how many run at once.
    """

    def __init__(self) -> None:
        self._slots: dict[Any, Future[Any]] = {}
        self._lifeline, self._held = Pipe(duplex=False)

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        from loky import BrokenProcessPool, ProcessPoolExecutor

        for pool in [pool for pool, future in self._slots.items() if future.done()]:
            try:
                self._slots[pool] = pool.submit(fn, *args, **kwargs)
                return self._slots[pool]
            except BrokenProcessPool:
                del self._slots[pool]
                pool.shutdown(kill_workers=True)
        pool = ProcessPoolExecutor(
            1, env=_ONE_THREAD, initializer=_start_worker, initargs=(self._lifeline,)
        )
        self._slots[pool] = pool.submit(fn, *args, **kwargs)
        return self._slots[pool]

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End the workers at once, whatever they are doing."""
        self._held.close()
        for pool in self._slots:
            pool.shutdown(wait)
        self._lifeline.close()


def _start_worker(lifeline: Any) -> None:
    # Ctrl-C reaches all processes. A search that took it would hand in an early result as final.
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def leave_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        os._exit(0)

    threading.Thread(target=leave_with_parent, daemon=True).start()


def core_count() -> int:
    """Return how many cores this process may use, within any container's quota."""
    from loky import cpu_count

    return int(cpu_count())


@contextmanager
def on_scheduler(address: str | None) -> Iterator[Executor | None]:
    """Connect to a Dask scheduler, if there is an address, and give its executor."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install distributed") from None
    if not address.strip():
        raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise InputError(f"no worker joined {address} within {_PATIENCE} s") from None
        executor: Any = client.get_executor(pure=False)
        # The search sizes its batches by this attribute, which the standard executors have.
        executor._max_workers = max(1, sum(client.nthreads().values()))
        yield executor
