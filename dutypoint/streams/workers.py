"""Worker processes, for a replay or an audit of several stations.

Each worker makes one object, and calls it with its tasks in the order in which they were sent.
"""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from queue import SimpleQueue
from typing import Any, Generic, TypeVar, cast

from dutypoint.streams.errors import InputError, ServiceError

Task = TypeVar("Task")
Result = TypeVar("Result")

# A fork starts at once, with all that is loaded. Elsewhere the system's libraries forbid it.
START = "fork" if sys.platform == "linux" else "spawn"


class Workers(Generic[Task, Result]):
    """A task is taken in at once, so the caller must limit how many are unanswered."""

    def __init__(self) -> None:
        self.processes: list[BaseProcess] = []
        self.pipes: list[Connection] = []

    def send(self, worker: int, task: Task) -> None:
        try:
            self.pipes[worker].send_bytes(pickle.dumps(task, pickle.HIGHEST_PROTOCOL))
        except OSError:
            raise self._ended(worker) from None

    def receive(self, worker: int) -> Result:
        """The answer to its oldest task. An error of that task is raised here."""
        others = {one.sentinel: number for number, one in enumerate(self.processes)}
        for ready in wait([self.pipes[worker], *others]):
            if ready in others:
                raise self._ended(others[ready])
        try:
            is_done, answer = pickle.loads(self.pipes[worker].recv_bytes())
        except (EOFError, OSError):
            raise self._ended(worker) from None
        if not is_done:
            raise answer
        return cast(Result, answer)

    def ready(self, waiting: bool) -> list[int]:
        """Those that have an answer."""
        found = wait(self.pipes, None if waiting else 0)
        return [worker for worker, pipe in enumerate(self.pipes) if pipe in found]

    def _ended(self, worker: int) -> ServiceError:
        process = self.processes[worker]
        process.join(5)
        code = process.exitcode or 0
        how = f"was ended by signal {-code}" if code < 0 else f"ended with status {code}"
        return ServiceError(
            f"a worker process {how}, so the work is not complete; if memory ran out, give a "
            "smaller --jobs"
        )


@contextmanager
def started(
    makers: Sequence[Callable[[], Callable[[Task], Result]]],
) -> Iterator[Workers[Task, Result]]:
    """A worker for each maker, once all have made their object. None outlives this process."""
    context: Any = multiprocessing.get_context(START)
    workers = Workers[Task, Result]()
    try:
        for make in makers:
            ours, theirs = context.Pipe()
            workers.pipes.append(ours)
            inherited = workers.pipes if START == "fork" else []
            process = context.Process(target=_serve, args=(make, theirs, inherited), daemon=True)
            with theirs, _interrupts_held():
                process.start()
                workers.processes.append(process)
        for worker in range(len(makers)):
            workers.receive(worker)
        yield workers
    finally:
        for process in workers.processes:
            process.kill()  # it holds nothing that could be lost
        for process in workers.processes:
            process.join()
        for pipe in workers.pipes:
            pipe.close()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Ctrl-C reaches every process of a terminal. A worker must not hear it, even as it starts."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(
    make: Callable[[], Callable[[Any], Any]], pipe: Connection, inherited: Sequence[Connection]
) -> None:
    """Threads take tasks in and send answers out, so neither side waits on a full pipe."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.setswitchinterval(0.001)
    for other in inherited:
        other.close()
    tasks, answers = SimpleQueue[bytes](), SimpleQueue[bytes]()
    for source, sink in ((pipe.recv_bytes, tasks.put), (answers.get, pipe.send_bytes)):
        threading.Thread(target=_pass_on, args=(source, sink), daemon=True).start()
    try:
        work = make()
        answers.put(pickle.dumps((True, None)))
        while True:
            answer = work(pickle.loads(tasks.get()))
            answers.put(pickle.dumps((True, answer), pickle.HIGHEST_PROTOCOL))
    except (InputError, ServiceError, OSError) as error:
        answers.put(pickle.dumps((False, error)))
    except MemoryError:
        os._exit(1)
    except Exception:
        answers.put(pickle.dumps((False, RuntimeError(f"in a worker:\n{traceback.format_exc()}"))))
    threading.Event().wait()  # until it is ended, so that the error is what the parent hears


def _pass_on(source: Callable[[], bytes], sink: Callable[[bytes], None]) -> None:
    try:
        while True:
            sink(source())
    finally:
        os._exit(1)  # the parent has gone
