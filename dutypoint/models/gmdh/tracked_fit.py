"""All that a tracking model knows, and the work that it does between blocks of rows.

After each block, the blend and the length of the memory are brought up to date. The rest is done
when the errors call for it. Those of a model that lags shorten its memory.

1. After half the memory, it forgets what the new rows replace, and fits the coefficients again.
2. After the whole memory, or as soon as its errors have doubled, it chooses the terms afresh.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from dutypoint.models.arrays import Floats, Indices
from dutypoint.models.gmdh.basis import Basis
from dutypoint.models.gmdh.blend import Blend
from dutypoint.models.gmdh.forgetting import Forgetting
from dutypoint.models.gmdh.gram import SplitGram
from dutypoint.models.gmdh.levels import GAINS, relative_to_levels
from dutypoint.models.gmdh.region import Region
from dutypoint.models.gmdh.selection import Criterion, select_terms
from dutypoint.models.gmdh.training_rows import FirstFit

BLOCK = 50  # rows
MOST_MISFIT = 1e4
_YOUNG = 8  # blocks, after each of which the terms are chosen
_LONGEST_WAIT = 800  # rows, between two choices of the terms
_SAMPLE = 2  # blocks before a refit, which stand for all since the last
_LAGGING = 0.8  # of the longest memory; with less, it has lagged, and all its new rows count
_WORSE = 4.0  # times the variance at the last choice
_MISFITS = np.geomspace(1, MOST_MISFIT, 17)


@dataclass(slots=True)
class TrackedFit:
    basis: Basis
    criterion: Criterion
    keep: list[int]
    memory: float  # rows, at the longest
    gram: SplitGram
    terms: Indices
    coefficients: Floats
    covariance: Floats  # of the coefficients, per unit of noise variance
    levels: Floats  # a running mean of (terms…, target) for each gain
    scores: Floats  # recent squared error of each running mean
    region: Region
    variance: float  # of recent prediction errors
    resolution: float  # no error smaller than this is meaningful
    misfit: float = 1.0
    coverage_factor: float = 1.96
    level_rows: int = 0  # rows since the level last jumped
    suspects: int = 0  # rows on end that were set aside as spikes
    blind_rows: int = 0
    version: int = 0  # blocks so far
    forgetting: Forgetting = field(default_factory=Forgetting)
    blend: Blend | None = None  # an early snapshot has none
    block_rows: int = 0
    votes: float = 0.0  # of this block; see `forgetting.py`
    vote_squares: float = 0.0
    refitted: int = 0  # the `version` at the last refit
    # The total of the Gram matrices, and the `version`, from which on rows count as new.
    earlier_total: Floats | None = None
    earlier: int = 0
    chosen: int = 0  # the `version` at the last choice of the terms
    chosen_variance: float = 0.0
    block: list[Floats] = field(default_factory=list)  # before format 3: not yet in `gram`

    def __post_init__(self) -> None:
        self.refitted = self.refitted or self.version
        if self.block:
            self.gram.add(np.array(self.block))
            self.block_rows, self.block = len(self.block), []
        if self.blend is None:
            weights = np.eye(len(GAINS))[self.scores.argmin()]
            self.blend = Blend(weights, np.zeros((len(GAINS), len(GAINS))))
        if len(self.forgetting.pull) != len(self.terms):
            self._begin_block(np.zeros(len(self.terms)))

    @classmethod
    def start(
        cls,
        first: FirstFit,
        criterion: Criterion,
        steered: Sequence[int],
        memory: float,
        resolution: float = 0.0,
        phase: int = 0,
    ) -> "TrackedFit":
        """Take over from a batch fit. The terms u and u² of the `steered` inputs always stay.

        Models that start together and differ in `phase` end their blocks at different rows.
        """
        fit, x, y = first.polynomial, first.x, first.y
        relative, levels = relative_to_levels(np.column_stack([fit.basis.expand(x), y]))
        errors = relative[:, :, -1] - relative[:, :, fit.terms] @ fit.coefficients
        scores = (errors**2).mean(axis=1) * len(y) / max(len(y) - 2 * len(fit.terms), 1)
        rows, keep = relative[np.argmin(scores)], fit.basis.powers_of(steered)
        gram = SplitGram.of(rows)
        terms = select_terms(gram, criterion, keep)
        tracked = cls(
            fit.basis,
            criterion,
            keep,
            memory,
            gram,
            terms,
            *gram.solve(terms),
            levels,
            scores,
            Region.of(x),
            variance=float(scores.min()),
            resolution=max(resolution, 1e-6 * float(np.abs(y).max()) + 1e-12),
            level_rows=len(y),
            version=1,
            blend=Blend.of(errors.T),
            block_rows=phase % BLOCK,
        )
        tracked._fit_misfit(rows)
        tracked._prepare_refit()
        return tracked

    def _fit_misfit(self, rows: Floats) -> None:
        """By maximum likelihood, with a penalty that keeps it at 1 unless the rows insist."""
        chosen = rows[:, self.terms]
        leverage = np.maximum(((chosen @ self.covariance) * chosen).sum(axis=-1), 0.0)
        errors = rows[:, -1] - chosen @ self.coefficients
        squares = (errors / np.maximum(1 - leverage, 0.2)) ** 2 + self.resolution**2
        factors = 1 + _MISFITS[:, None] * leverage
        variances = (squares / factors).mean(axis=1)
        badness = len(rows) * np.log(variances) + np.log(factors).sum(axis=1) + 2 * np.log(_MISFITS)
        self.misfit = float(_MISFITS[badness.argmin()])
        self.variance = float(variances[badness.argmin()])

    def end_block(self) -> None:
        """It may replace the arrays that have one entry for each chosen term."""
        assert self.blend is not None
        self.blend.refit()
        self.forgetting.weigh(self.votes, self.vote_squares, self.memory)
        pull = self.coefficients - self.forgetting.coefficients
        self.version += 1
        rows, memory = BLOCK * (self.version - self.refitted), self.forgetting.memory(self.memory)
        chooses = (
            self.version <= _YOUNG
            or BLOCK * (self.version - self.chosen) >= min(memory, _LONGEST_WAIT)
            or self.variance > _WORSE * max(self.chosen_variance, self.resolution**2)
        )
        forgets = chooses or rows >= memory / 2
        if forgets and self.earlier_total is not None:
            times = (self.version - self.refitted) / (self.version - self.earlier)
            news = times * (self.gram.total() - self.earlier_total)
            self.gram.forget(news, min(rows / memory, 0.5))
            self.refitted, self.earlier_total = self.version, None
        if chooses:
            self.chosen, self.chosen_variance = self.version, self.variance
            pulls = np.zeros(self.levels.shape[1])
            pulls[self.terms] = pull
            self.terms = select_terms(self.gram, self.criterion, self.keep)
            pull = pulls[self.terms] * (np.count_nonzero(pulls[self.terms]) == len(pull))
        if forgets:
            self.coefficients, self.covariance = self.gram.solve(self.terms)
        self._prepare_refit()
        self._begin_block(pull)
        self.block_rows, self.votes, self.vote_squares = 0, 0.0, 0.0

    def _prepare_refit(self) -> None:
        """The earlier total is a fifth of a model's size, so one that does well takes it late."""
        rows = BLOCK * (self.version + _SAMPLE - self.refitted)
        is_near = rows >= self.forgetting.memory(self.memory) / 2
        if self.earlier_total is None and (is_near or self.forgetting.share < _LAGGING):
            self.earlier, self.earlier_total = self.version, self.gram.total()

    def _begin_block(self, pull: Floats) -> None:
        self.forgetting.pull, self.forgetting.coefficients = pull, self.coefficients.copy()

    def filled(self, x: Sequence[float]) -> Floats:
        """With each missing input held at its running mean."""
        means = self.basis.origin + self.levels[self.scores.argmin(), : len(x)]
        return np.where(np.isnan(x), means, x)

    def evaluate(self, x: Floats) -> Floats:
        """The expected value for complete rows x."""
        return self.basis.expand(x)[..., self.terms] @ self.coefficients + self.intercept

    @property
    def intercept(self) -> float:
        level = self.levels[self.scores.argmin()]
        return float(level[-1] - level[self.terms] @ self.coefficients)

    def formula(self, names: Sequence[str]) -> str:
        return self.basis.formula(self.intercept, self.terms, self.coefficients, names)
