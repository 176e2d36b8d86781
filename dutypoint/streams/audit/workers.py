"""Stretches recomputed and judged in worker processes. Only this process reads the archive."""

from collections import deque
from collections.abc import Generator, Iterable, Iterator
from functools import partial

from dutypoint.streams.audit.archive import Outputs
from dutypoint.streams.audit.judgement import Judge, Judgement
from dutypoint.streams.audit.recompute import Begin, Builder, Finish, Input, Recomputer, Step
from dutypoint.streams.chain import Link
from dutypoint.streams.errors import InputError
from dutypoint.streams.workers import Workers, started

_BATCH_BYTES = 250_000
_AHEAD_BYTES = 16_000_000  # for each worker; a stretch or two, so that the next can begin
_BYTES_OF_A_STEP = 200  # besides its message

# Each beginning and each end of a stretch has a turn, in which its answer is given.
_Task = Input | tuple[int, Begin] | tuple[int, Finish, list[Link]]
_Answers = dict[int, Judgement | InputError | None]  # by turn


class _Worker:
    def __init__(self, builder: Builder, judge: Judge) -> None:
        self._recomputer, self._judge = Recomputer(builder), judge

    def __call__(self, tasks: list[_Task]) -> _Answers:
        answers: _Answers = {}
        for task in tasks:
            if len(task) == 4:
                self._recomputer.take(*task)
            elif len(task) == 3:
                answers[task[0]] = self._judge(self._recomputer.finish(task[1]), task[2])
            else:
                try:
                    self._recomputer.begin(task[1])
                    answers[task[0]] = None
                except InputError as error:  # an earlier turn may yet end the audit otherwise
                    self._recomputer.begin(Begin(task[1].stretch))
                    answers[task[0]] = error
        return answers


class _Sharing:
    """Each stretch goes to the worker that has the least to do when it begins."""

    def __init__(self, workers: Workers[list[_Task], _Answers], outputs: Outputs) -> None:
        self._workers, self._outputs = workers, outputs
        self._all = range(len(workers.pipes))
        self._worker_of: dict[str, int] = {}  # of each chain that is within a stretch
        self._stretches = [0 for _ in self._all]  # how many of those each has
        self._batches: list[list[_Task]] = [[] for _ in self._all]
        self._sizes = [0 for _ in self._all]
        self._unanswered = [deque[int]() for _ in self._all]  # the size of each batch
        self._answers: _Answers = {}
        self._turns = self._given = 0

    def judgements(self, steps: Iterable[Step]) -> Iterator[Judgement]:
        for step in steps:
            worker = self._add(step)
            if self._sizes[worker] >= _BATCH_BYTES:
                self._send(worker)
                yield from self._due(len(self._all) * _AHEAD_BYTES)
        for worker in self._all:
            self._send(worker)
        yield from self._due(0)

    def _add(self, step: Step) -> int:
        task: _Task
        if isinstance(step, Begin):
            worker = self._worker_of[step.stretch.chain] = min(self._all, key=self._load)
            self._stretches[worker] += 1
            task, size = (self._turns, step), len(step.snapshot or b"")
            self._turns += 1
        elif isinstance(step, Finish):
            worker, stored = self._worker_of.pop(step.stretch.chain), self._outputs.of(step.stretch)
            self._stretches[worker] -= 1
            size = sum(len(link.record or b"") + _BYTES_OF_A_STEP for link in stored)
            task = self._turns, step, stored
            self._turns += 1
        else:
            worker, task, size = self._worker_of[step[0]], step, len(step[2])
        self._batches[worker].append(task)
        self._sizes[worker] += size + _BYTES_OF_A_STEP
        return worker

    def _load(self, worker: int) -> tuple[int, int]:
        return self._stretches[worker], self._sizes[worker] + sum(self._unanswered[worker])

    def _send(self, worker: int) -> None:
        if self._batches[worker]:
            self._workers.send(worker, self._batches[worker])
            self._unanswered[worker].append(self._sizes[worker])
            self._batches[worker], self._sizes[worker] = [], 0

    def _due(self, most: int) -> Iterator[Judgement]:
        """It waits until no more than so many bytes are unanswered."""
        while ready := self._workers.ready(waiting=sum(map(sum, self._unanswered)) > most):
            for worker in ready:
                self._answers |= self._workers.receive(worker)
                self._unanswered[worker].popleft()
        while self._given in self._answers:
            answer = self._answers.pop(self._given)
            self._given += 1
            if isinstance(answer, InputError):
                raise answer
            if answer:
                yield answer


def judged_by_workers(
    steps: Iterable[Step], outputs: Outputs, builder: Builder, judge: Judge, jobs: int
) -> Generator[Judgement, None, None]:
    """In the order in which the stretches finish among the steps."""
    with started([partial(_Worker, builder, judge)] * jobs) as workers:
        yield from _Sharing(workers, outputs).judgements(steps)
