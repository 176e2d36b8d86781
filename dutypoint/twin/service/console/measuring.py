"""`audit savings` for the console. It reads the whole log, so it gets a process of its own."""

import multiprocessing
import threading
from dataclasses import dataclass
from datetime import UTC, datetime
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from time import monotonic
from typing import NamedTuple
from zoneinfo import ZoneInfo

from dutypoint.streams.errors import InputError, ServiceError
from dutypoint.streams.rounding import rounded
from dutypoint.twin.core.charts import Chart, Series, local
from dutypoint.twin.service.console.explainer import OpenArchive
from dutypoint.twin.service.console.records import Measurement, SavingLine

_PATIENCE = 2.0  # seconds, for which a request waits; the work goes on after it


class Question(NamedTuple):
    station: str
    baseline: tuple[datetime, datetime] | None
    zone: ZoneInfo


@dataclass(frozen=True)
class _Job:
    question: Question
    process: BaseProcess
    answers: Connection


@dataclass(frozen=True)
class _Answer:
    question: Question
    measurement: Measurement
    at: float


class Measurer:
    """It works on one question at a time, and keeps each station's last answer."""

    def __init__(self, open_archive: OpenArchive) -> None:
        self._open, self._turn = open_archive, threading.Lock()
        self._job: _Job | None = None
        self._answers: dict[str, _Answer] = {}

    def last(self, station: str) -> Measurement | None:
        answer = self._answers.get(station)
        return answer.measurement if answer else None

    def ask(self, question: Question, max_age: float) -> Measurement | None:
        """None while it is being worked out, or waits for another; then ask again."""
        oldest = monotonic() - max_age

        def known() -> Measurement | None:
            answer = self._answers.get(question.station)
            fits = answer and answer.question == question and answer.at >= oldest
            return answer.measurement if answer and fits else None

        if known() is None and self._turn.acquire(timeout=_PATIENCE):
            try:
                if known() is None:
                    self._work_on(question)
            finally:
                self._turn.release()
        return known()

    def _work_on(self, question: Question) -> None:
        if self._job is None:
            context = multiprocessing.get_context("spawn")
            answers, other_end = context.Pipe(duplex=False)
            work = self._open, question, other_end
            (process := context.Process(target=_answer, args=work, daemon=True)).start()
            other_end.close()
            self._job = _Job(question, process, answers)
        if not (job := self._job).answers.poll(_PATIENCE):
            return
        try:
            found = job.answers.recv()
        except EOFError:
            found = _not_measured("The calculation failed. The service's log may say why.")
        self._answers[job.question.station] = _Answer(job.question, found, monotonic())
        self.close()

    def close(self) -> None:
        job, self._job = self._job, None
        if job:
            job.process.kill()  # it only reads
            job.process.join()


def _not_measured(why: str) -> Measurement:
    line = SavingLine("Measured", "not measured", "", why)
    return Measurement(True, datetime.now(UTC), [line], [], [])


def _answer(open_archive: OpenArchive, question: Question, answers: Connection) -> None:
    try:
        answers.send(_measured(open_archive, question))
    except (InputError, ServiceError) as error:
        answers.send(_not_measured(f"{error}."))


def _measured(open_archive: OpenArchive, question: Question) -> Measurement:
    from dutypoint.streams.audit.findings import Period
    from dutypoint.twin.reports.audit.savings import savings_in
    from dutypoint.twin.reports.savings import text
    from dutypoint.twin.reports.savings.measured import Measured, Span

    station, baseline, zone = question
    with open_archive() as archive:
        found = savings_in(archive, Period(), station, Span(*baseline) if baseline else None)
    if not found:
        return _not_measured("No telemetry of this station is stored yet.")
    lines = [SavingLine(*row) for row in text.rows(found[0], zone)]
    if not isinstance(measured := found[0].measured, Measured):
        return Measurement(True, datetime.now(UTC), lines, [], [])
    course = measured.course
    times = [local(time, zone) for time in course.times]
    metered, expected = (
        [None if y is None else rounded(y) for y in column]
        for column in (course.metered, course.baseline)
    )
    series = [
        Series("baseline", "expected", times, expected),
        Series("metered", "measured", times, metered),
    ]
    chart = Chart(
        "Metered use against the baseline", "", f"{course.unit} in an hour", series, "time"
    )
    return Measurement(True, datetime.now(UTC), lines, list(text.method(measured, zone)), [chart])
