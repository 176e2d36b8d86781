# cython: infer_types=True, wraparound=False
"""One polynomial for each of a station's machines, fitted together as rows arrive.

    y = Σ θ_m · terms_m + noise          m: the machines that a row speaks of
    θ_m(later) = θ_m (1 + wear) + drift  so old rows fade, and a curve keeps its shape as it wears

The evidence is solved for θ and its covariance P once in a block of cycles, and after a jump or a
move to new ground. In between, each mean r of the later rows, with its target y, is added to that:

    g = P r / √(1 + r · P r)        θ ← θ + g (y - r · θ) / √(1 + r · P r)        P ← P - g gᵀ
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import cython
import numpy as np
from cython.cimports.libc.math import fabs, isfinite, sqrt

from dutypoint.models.arrays import Floats, Indices, array_of, view
from dutypoint.models.similarity.evidence import Evidence
from dutypoint.models.similarity.fleet_prior import Prior, fleet_prior
from dutypoint.models.similarity.source import BLOCK
from dutypoint.models.similarity.stored import StoredFit, StoredSource

if cython.compiled:
    from cython.cimports.dutypoint.models.arrays import Matrix, Vector
    from cython.cimports.dutypoint.models.similarity.source import Source
else:
    from dutypoint.models.arrays import Matrix, Vector
    from dutypoint.models.similarity.source import Source

_JUMP_AFTER = 3  # odd rows on end
_ODD = cython.declare(cython.double, 4.5)  # standard deviations
_MEMORY = 6000  # cycles
_SELECT_EVERY = 96  # cycles


@cython.final
@cython.cclass
class FleetFit:
    """Compiled callers write one machine's terms into `terms`, and then name its place."""

    def __init__(self, record: StoredFit) -> None:
        self.prior, self.free, self.version = (
            fleet_prior(record.priors),
            record.free,
            record.version,
        )
        self.places = dict(zip(record.priors, range(len(record.priors)), strict=True))
        self._cycles, self._days, self._shifts = record.cycles, record.days, dict(record.shifts)
        self._solve_above = record.solve_above
        self.term_count, size = len(record.free), len(self.prior.mean)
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
        self._solve(Evidence.unpacked(record.evidence, size))

    @staticmethod
    def of(priors: Mapping[str, Prior], phase: int = 0, solve_above: float = 0.0) -> "FleetFit":
        """Fits with different phases end their blocks in different cycles.

        When a machine moves, the evidence is solved at once if Σ r · P r of its means has reached
        `solve_above`. Means that tell less can wait for the block's end to be cleared of noise.
        """
        terms = len(next(iter(priors.values())).mean)
        evidence, free = Evidence.none(len(priors) * terms), np.zeros(terms, dtype=bool)
        record = StoredFit(dict(priors), evidence.packed(), free)
        return FleetFit(replace(record, cycles=phase, solve_above=solve_above))

    @staticmethod
    def restored(record: StoredFit) -> "FleetFit":
        return FleetFit(record)

    def stored(self) -> StoredFit:
        sources = {key: source.stored() for key, source in self.sources.items()}
        state = self._cycles, self._days, self._shifts, self.version, self._solve_above
        return StoredFit(self.prior.priors, self.evidence.packed(), self.free, sources, *state)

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
        doubt = self.row_variance(source.start, source.width)
        if not (fabs(miss) <= _ODD * sqrt(source.variance + doubt) and isfinite(doubt)):
            source.odd += 1
            if source.odd < _JUMP_AFTER or not isfinite(miss + doubt):
                return False
            self._close(self.sources.values())
            jump = self.prior.jump(self.coefficients, self._places_in_row(), 2 * fabs(miss))
            self._solve(self.evidence.after(jump))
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
            self._solve(self.evidence)
        else:
            self._add_means()
        if self._cycles % BLOCK == 0:
            self._end_block()

    def _end_block(self) -> None:
        self._close(self.sources.values())
        prior, theta = self.prior, self.coefficients
        changes = sqrt(min(self._days, 1000.0)) * prior.daily_change(theta)
        for name, size in self._shifts.items():
            changes = np.hstack([changes, prior.jump(theta, [self.places[name]], abs(size))])
        evidence = self.evidence.after(changes, 1 - BLOCK / _MEMORY)
        self._days, self._shifts = 0.0, {}
        if self._cycles % _SELECT_EVERY == 0:
            best = prior.best_terms(evidence.without_noise(prior.least_precision, slice(1, 3)))
            if (best != self.free).any():
                self.free, self.version = best, self.version + 1
        self._solve(evidence)

    def loosen(self, name: str, share: float) -> None:
        """A machine's earlier rows have proved to be off by about so much."""
        if isfinite(share):
            self._shifts[name] = self._shifts.get(name, 0.0) + share

    def _close(self, sources: Iterable[Source]) -> None:
        grams: Matrix = view(self.evidence.grams.reshape(-1, len(self._mean)))
        noise: Matrix = view(self.evidence.noise)
        source: Source
        for source in sources:
            source.close(grams, noise, (self._cycles - 1) // BLOCK % 2, self._mean)

    def _solve(self, evidence: Evidence) -> None:
        self.evidence, gram = evidence, evidence.without_noise(self.prior.least_precision, 0)
        settled, covariance = self.prior.posterior(gram, self.free)
        self._settled: Vector = view(settled)
        self._covariance: Matrix = view(covariance)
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
        priors = self.prior.priors
        if list(priors) == list(former.places) == sorted(names):
            return FleetFit(replace(former.stored(), priors=priors))
        former = FleetFit(former.stored())
        former._close(former.sources.values())
        source, target = former._indices(names), self._indices(names)
        evidence, kept = former.evidence.moved(source, target, len(self._theta)), former.stored()
        for gone in former.places.keys() - names:
            kept.sources.pop(gone, None)
        return FleetFit(replace(kept, priors=priors, evidence=evidence.packed(), shifts={}))

    def _indices(self, names: Sequence[str]) -> Indices:
        return np.flatnonzero(np.repeat([name in names for name in self.places], self.term_count))
