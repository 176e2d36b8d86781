# cython: infer_types=True, wraparound=False
"""One polynomial for each of a station's machines, fitted together as rows arrive.

    y = Σ θ_m · terms_m + noise          m: the machines that a row speaks of
    θ_m(later) = θ_m (1 + wear) + drift  so old rows fade, and a curve keeps its shape as it wears

The earlier rows give θ and its covariance P. Each mean r of the later ones, with its target y, is
added to that solution:

    g = P r / √(1 + r · P r)        θ ← θ + g (y - r · θ) / √(1 + r · P r)        P ← P - g gᵀ
"""

from collections.abc import Iterable, Mapping, Sequence

import cython
import numpy as np
from cython.cimports.libc.math import fabs, isfinite, sqrt

from dutypoint.models.arrays import Floats, array_of, view
from dutypoint.models.similarity.evidence import Evidence
from dutypoint.models.similarity.fleet_prior import Prior
from dutypoint.models.similarity.refit import BLOCK, Refit
from dutypoint.models.similarity.stored import StoredFit, StoredSource
from dutypoint.models.triangles import LOWER

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import Matrix, Vector
    from cython.cimports.dutypoint.models.similarity.source import Source
else:
    from dutypoint.models.arrays import Matrix, Vector
    from dutypoint.models.similarity.source import Source

_JUMP_AFTER = 3  # odd rows on end
_ODD = cython.declare(cython.double, 4.5)  # standard deviations
# Terms are about 1. A row with a far larger one is off any map, and would drown all others' digits.
_LARGEST_TERM = cython.declare(cython.double, 100.0)


@cython.final
@cython.cclass
class FleetFit:
    """Compiled callers write one machine's terms into `terms`, and then name its place."""

    def __init__(self, record: StoredFit) -> None:
        self.refit, self._cycles, self._days = record.refit, record.cycles, record.days
        self._solve_above, self.term_count = self.refit.solve_above, len(self.refit.free)
        self.places = dict(zip(self.refit.priors, range(len(self.refit.priors)), strict=True))
        size = len(self.places) * self.term_count
        self.coefficients = np.zeros(size)  # changed in place
        self.terms: Vector = view(np.zeros(self.term_count))
        self._theta: Vector = view(self.coefficients)
        self._row: Vector = view(np.zeros(size))
        self._mean: Vector = view(np.zeros(size + 1))
        self._gains: Matrix = view(np.zeros((len(self.places), size)))  # g, by mean
        self._blocks: Matrix = view(np.zeros((size, self.term_count)))  # of P, by machine
        self.sources: dict[str, Source] = {}
        for key, source in record.sources.items():
            self._source(key, source)
        known = record.settled
        self._settle((known[0], LOWER.unpacked(known[1])) if known else self.refit.solved())

    @staticmethod
    def of(priors: Mapping[str, Prior], phase: int = 0, solve_above: float = 0.0) -> "FleetFit":
        """Fits with different phases do their heavy work in different cycles."""
        terms = len(next(iter(priors.values())).mean)
        evidence, free = Evidence.none(len(priors) * terms), np.zeros(terms, dtype=bool)
        return FleetFit(StoredFit(Refit(dict(priors), evidence, free, solve_above), phase))

    @staticmethod
    def restored(record: StoredFit) -> "FleetFit":
        return FleetFit(record)

    def stored(self) -> StoredFit:
        sources = {key: source.stored() for key, source in self.sources.items()}
        settled = self._solution[0], LOWER.packed(self._solution[1])
        return StoredFit(self.refit, self._cycles, self._days, sources, settled)

    @property
    def version(self) -> int:
        return self.refit.version

    @cython.cfunc
    def _source(self, key: str, record: StoredSource) -> Source:
        """A machine's own meter has its name. Any other may speak of them all."""
        start, width = 0, len(self.coefficients)
        if key in self.places:
            start, width = self.places[key] * self.term_count, self.term_count
        self.sources[key] = Source(start, width, record)
        return self.sources[key]

    def of_machine(self, name: str) -> Floats:
        return np.array(self.coefficients.reshape(len(self.places), -1)[self.places[name]])

    @cython.cfunc
    def value(self, place: cython.Py_ssize_t) -> float:
        total: float = 0.0
        for i in range(self.term_count):
            total += self.terms[i] * self._theta[place * self.term_count + i]
        return total

    @cython.cfunc
    def error_at(self, place: cython.Py_ssize_t) -> float:
        """The standard error of `value`."""
        total: float = 0.0
        for i in range(self.term_count):
            row = place * self.term_count + i
            across: float = 0.0
            for j in range(i):
                across += self._blocks[row, j] * self.terms[j]
            total += self.terms[i] * (2 * across + self._blocks[row, i] * self.terms[i])
        return sqrt(max(total, 0.0))

    def read(self, name: str, terms: list[float]) -> tuple[float, float]:
        """One machine's value, and its standard error."""
        for i in range(self.term_count):
            self.terms[i] = terms[i]
        return self.value(self.places[name]), self.error_at(self.places[name])

    def errors(self, name: str, terms: Floats) -> Floats:
        """At each of many rows."""
        rows: Matrix = view(np.array(terms, float, order="C").reshape(-1, self.term_count))
        errors = np.empty(terms.shape[: terms.ndim - 1])
        found: Vector = view(errors.reshape(-1))
        place: cython.Py_ssize_t = self.places[name]
        for k in range(rows.shape[0]):
            for i in range(self.term_count):
                self.terms[i] = rows[k, i]
            found[k] = self.error_at(place)
        return errors

    @cython.cfunc
    def begin_row(self) -> cython.void:
        for i in range(len(self._row)):
            self._row[i] = 0.0

    @cython.cfunc
    def add_to_row(self, place: cython.Py_ssize_t, weight: float) -> cython.void:
        for i in range(self.term_count):
            self._row[place * self.term_count + i] += weight * self.terms[i]

    @cython.cfunc
    def row_variance(self, start: cython.Py_ssize_t, width: cython.Py_ssize_t) -> float:
        """r · P r, for a row that is zero outside these coefficients."""
        total: float = 0.0
        for i in range(start, start + width):
            across: float = 0.0
            for j in range(start, start + width):
                across += self._covariance[i, j] * self._row[j]
            total += across * self._row[i]
        for k in range(self._means):
            across = 0.0
            for i in range(start, start + width):
                across += self._gains[k, i] * self._row[i]
            total -= across * across
        return max(total, 0.0)

    @cython.cfunc
    def offer_row(self, key: str, target: float) -> cython.bint:
        """A source's one row of this cycle, with a target of about 1. False if it is set aside."""
        source: Source = self.sources.get(key) or self._source(key, StoredSource())
        miss: float = target
        for i in range(source.start, source.start + source.width):
            miss -= self._row[i] * self._theta[i]
            if fabs(self._row[i]) > _LARGEST_TERM:
                source.odd += 1
                return False
        doubt = self.row_variance(source.start, source.width)
        if not (fabs(miss) <= _ODD * sqrt(source.variance + doubt) and isfinite(doubt)):
            source.odd += 1
            if source.odd < _JUMP_AFTER or not isfinite(miss + doubt):
                return False
            self._close(self.sources.values())
            places = self._places_in_row()
            self._settle(self.refit.after_jump(self.coefficients, places, 2 * fabs(miss)))
            source.since_jump, source.lean = 0, 0.0
        elif doubt < 4 * source.variance:  # else the miss tells of the curve, not of the noise
            lean = source.note_miss(miss, doubt)
            for place in self._places_in_row() if lean else ():
                self.loosen(list(self.places)[place], lean / 4)
        source.odd, source.since_jump = 0, source.since_jump + 1
        source.offer(self._row, target)
        return True

    def _places_in_row(self) -> list[int]:
        return np.flatnonzero(array_of(self._row).reshape(len(self.places), -1).any(1)).tolist()

    @cython.ccall
    def end_cycle(self, days: float) -> cython.void:
        """Learns from the rows that were offered in it."""
        is_stale = False
        source: Source
        for source in self.sources.values():
            if source.is_offered:
                has_moved = source.has_moved()
                if has_moved and source.news >= self._solve_above:
                    self._close([source])
                    is_stale = True
                source.take_offer(has_moved)
        self._cycles, self._days = self._cycles + 1, self._days + days
        if is_stale:
            self._settle(self.refit.after_move())
        else:
            self._add_means()
        if self._cycles % BLOCK == 0:
            self._end_block()

    def _end_block(self) -> None:
        news: float = 0.0
        source: Source
        for source in self.sources.values():
            news = max(news, source.news)
        self._close(self.sources.values())
        for k in range(self._means):
            for i in range(len(self._theta)):
                for j in range(len(self._theta)):
                    self._covariance[i, j] -= self._gains[k, i] * self._gains[k, j]
        now = self.coefficients.copy(), self._solution[1]
        self._settle(self.refit.after_block(self._cycles // BLOCK, self._days, news, *now))
        self._days = 0.0

    def loosen(self, name: str, share: float) -> None:
        """A machine's earlier rows have proved to be off by about so much."""
        if isfinite(share):
            self.refit.shifts[name] = self.refit.shifts.get(name, 0.0) + share

    def _close(self, sources: Iterable[Source]) -> None:
        grams: Matrix = view(self.refit.evidence.half_grams)
        noise: Vector = view(self.refit.evidence.half_noise)
        source: Source
        for source in sources:
            source.close(grams, noise, (self._cycles - 1) // BLOCK % 2, self._mean)

    def _settle(self, solution: tuple[Floats, Floats]) -> None:
        self._solution = solution
        self._settled: Vector = view(solution[0])
        self._covariance: Matrix = view(solution[1])
        self._add_means()

    @cython.cfunc
    def _add_means(self) -> cython.void:
        terms = self.term_count
        for i in range(len(self._theta)):
            self._theta[i], own = self._settled[i], i % terms
            for j in range(own + 1):
                self._blocks[i, j] = self._covariance[i, i - own + j]
        self._means = 0
        source: Source
        for source in self.sources.values():
            first: cython.Py_ssize_t = 0
            source.news = 0.0
            while first < source.count:
                first = source.next_mean(first, self._mean)
                source.news += self._add_mean(source.start, source.width)

    @cython.cfunc
    def _add_mean(self, start: cython.Py_ssize_t, width: cython.Py_ssize_t) -> float:
        """Returns r · P r."""
        if self._means == self._gains.shape[0]:
            self._gains = view(np.tile(array_of(self._gains), (2, 1)))
        gains: Matrix = self._gains
        mean: Vector = self._mean
        new, size = self._means, len(self._theta)
        for i in range(size):
            total: float = 0.0
            for j in range(width):
                total += self._covariance[i, start + j] * mean[j]
            gains[new, i] = total
        for k in range(new):
            total = 0.0
            for j in range(width):
                total += gains[k, start + j] * mean[j]
            for i in range(size):
                gains[new, i] -= total * gains[k, i]
        doubt: float = 0.0
        miss: float = mean[width]
        for j in range(width):
            doubt += mean[j] * gains[new, start + j]
            miss -= mean[j] * self._theta[start + j]
        scale = 1 / sqrt(1 + max(doubt, 0.0))
        for place in range(size // self.term_count):
            first = place * self.term_count
            for i in range(first, first + self.term_count):
                gains[new, i] = gain = scale * gains[new, i]
                self._theta[i] += gain * miss * scale
                for j in range(i - first + 1):
                    self._blocks[i, j] -= gain * gains[new, first + j]
        self._means += 1
        return max(doubt, 0.0)

    def keeping(self, former: "FleetFit", names: Sequence[str]) -> "FleetFit":
        """This fit's priors, with what the former has learned of these machines."""
        if self.refit.prior is former.refit.prior and self.places.keys() == set(names):
            return former
        former._close(former.sources.values())
        former._settle(former.refit.after_move())
        kept, gone = former.stored(), former.places.keys() - names
        sources = {key: source for key, source in kept.sources.items() if key not in gone}
        return FleetFit(
            StoredFit(self.refit.keeping(kept.refit, names), kept.cycles, kept.days, sources)
        )
