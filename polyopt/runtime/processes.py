"""Worker processes that crash alone and never outlive their parent.

The standard library's pool would run the user's script again in each worker, fail every job when
one worker dies, and wait for running jobs at its end. Here each worker is a plain child process
that reads jobs from its standard input, and ends at once when that closes, for whatever reason.
"""

from __future__ import annotations

import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import suppress
from typing import IO, Any

from polyopt.runtime.cores import THREAD_VARIABLES, core_count

_START = "import sys; sys.path[:] = sys.argv[1:]; import polyopt.runtime.processes as p; p.serve()"
# Start-up scripts may print. The answers begin after this line.
_GREETING = b"polyopt worker ready\n"
_HEADER = 8  # bytes that give a message's length


class LocalProcesses(Executor):
    """Runs up to ``size`` jobs at once, each in a process with one thread.

    Processes start when they are needed, and are reused. The job of one that dies fails with
    `BrokenExecutor`; the others carry on. `shutdown` ends them all, whatever they are doing.
    """

    def __init__(self, size: int | None = None) -> None:
        self.size = size or core_count()
        self._jobs: queue.SimpleQueue[tuple[Future[Any], bytes] | None] = queue.SimpleQueue()
        self._lock = threading.Lock()
        self._tenders: list[threading.Thread] = []
        self._processes: set[subprocess.Popen[bytes]] = set()
        self._unfinished = 0
        self._is_closed = False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            job = _pickled((fn, args, kwargs))
        except Exception as error:
            future.set_exception(error)
            return future
        with self._lock:
            if self._is_closed:
                raise RuntimeError("cannot take a job after shutdown")
            self._unfinished += 1
            self._jobs.put((future, job))
            if len(self._tenders) < min(self.size, self._unfinished):
                tender = threading.Thread(target=self._tend, name="polyopt worker", daemon=True)
                tender.start()
                self._tenders.append(tender)
        return future

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = True) -> None:
        with self._lock:
            self._is_closed = True
            for process in self._processes:
                process.kill()
            for _ in self._tenders:
                self._jobs.put(None)
        for tender in self._tenders if wait else ():
            tender.join()

    def _tend(self) -> None:
        """Feed one process with jobs, and replace it if it dies."""
        process = None
        while (item := self._jobs.get()) is not None:
            future, job = item
            if self._is_closed:
                future.cancel()
            is_wanted, succeeded, answer = future.set_running_or_notify_cancel(), False, None
            try:
                if is_wanted:
                    if process is None or process.poll() is not None:
                        self._end(process)
                        process = self._start()
                    succeeded, answer = _exchange(process, job)
            except (OSError, EOFError) as error:
                answer = BrokenExecutor(f"a worker process ended early: {error}")
                self._end(process)
            with self._lock:
                self._unfinished -= 1
            if is_wanted:
                (future.set_result if succeeded else future.set_exception)(answer)
        self._end(process)

    def _start(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._is_closed:
                raise EOFError("the pool was shut down")
            process = subprocess.Popen(
                [sys.executable, "-c", _START, *(os.path.abspath(path) for path in sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | dict.fromkeys(THREAD_VARIABLES, "1"),
                # Ctrl-C is for the parent. A worker that took it would hand in an early result.
                start_new_session=True,
            )
            self._processes.add(process)
        assert process.stdout is not None
        while (line := process.stdout.readline()) and not line.endswith(_GREETING):
            pass
        return process

    def _end(self, process: subprocess.Popen[bytes] | None) -> None:
        if process is not None:
            with suppress(OSError), process:  # Leaving closes the pipes, and waits.
                process.kill()
            process.wait()
            with self._lock:
                self._processes.discard(process)


def _exchange(process: subprocess.Popen[bytes], job: bytes) -> tuple[bool, Any]:
    assert process.stdin is not None and process.stdout is not None
    _send(process.stdin, job)
    message = _receive(process.stdout)
    try:
        return pickle.loads(message)
    except Exception as error:
        return False, error


def _pickled(value: object) -> bytes:
    import cloudpickle  # Unlike pickle, it carries functions that the worker cannot import.

    return cloudpickle.dumps(value)


def _send(stream: IO[bytes], message: bytes) -> None:
    stream.write(len(message).to_bytes(_HEADER, "little"))
    stream.write(message)
    stream.flush()


def _receive(stream: IO[bytes]) -> bytes:
    header = stream.read(_HEADER)
    message = stream.read(length := int.from_bytes(header, "little"))
    if len(header) < _HEADER or len(message) < length:
        raise EOFError("its pipe has closed")
    return message


def serve() -> None:
    """The life of a worker."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    inward, outward = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(nothing, 1)  # What a library prints must not mix with the answers.
    jobs: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(OSError, EOFError):
            while True:
                jobs.put(_receive(inward))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    with suppress(OSError):
        outward.write(_GREETING)
        outward.flush()
        while True:
            _send(outward, _answer(jobs.get()))
    os._exit(0)


def _answer(job: bytes) -> bytes:
    try:
        function, arguments, keywords = pickle.loads(job)
        return _pickled((True, function(*arguments, **keywords)))
    except Exception as error:
        error.add_note(f"In a worker process:\n{traceback.format_exc()}")
        try:
            return _pickled((False, error))
        except Exception:
            return _pickled((False, RuntimeError(repr(error))))
