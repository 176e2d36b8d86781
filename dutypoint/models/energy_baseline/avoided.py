"""What was avoided: the baseline, adjusted to later hours, less what the meters read in them.

With storage, pumping ahead or leaving it undone is no saving. So an hour's energy E has two parts,

    E = for the hour's flow + k × the volume that was pumped ahead

with k from the baseline. The first part is compared as at any station. The second sums to the
change of level, which is owed at the mean price; beyond that it only moves energy between prices.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dutypoint.models.arrays import Floats, Mask
from dutypoint.models.energy_baseline.hours import Hours
from dutypoint.models.energy_baseline.regression import Estimate, Regression
from dutypoint.models.energy_baseline.terms import energy_forms, relative, shifting_forms

MARGIN = 0.1  # beyond the baseline's range by this share, an hour cannot be judged
# Just beyond a narrow range of duty, another machine may start or stop. That step was never seen.
_OF_WIDTH, _LEAST_MARGIN = 0.1, 0.01
_STEPS_IN_RANGE, _LEAST_WIDTH = 3, 0.05
_CLOSE = 0.02  # of a range's width; so near to a duty that was seen is known
_IDLE = 0.02  # of the usual flow and energy
# Standard errors, of what no baseline can show:
_BEYOND = 0.5  # of energy, for each share by which flow, head or weather leaves the range
_MACHINE = 0.1  # of energy, where another machine may have run than the baseline knows of
_DRIFT = 0.01  # of energy after a year, by wear and meters; it grows as a random walk does
_OWED = 0.3  # of what a change of level is worth
_STEP = 0.5  # of the adjustment for a machine that changed
_AROUND = 24.0  # hours on either side of such a change
_LEAST_AROUND = 6  # rows


@dataclass(frozen=True)
class Fit:
    """The baseline's energy in a period, and how well it predicts hours that it has not seen."""

    coefficients: dict[str, float]
    r_squared: float
    cv_rmse: float


@dataclass(frozen=True)
class Avoided:
    expected: float  # by the baseline
    used: float  # as metered, with `owed`
    reach: float  # half of the 95 % interval of their difference
    owed: float  # for the storage's change of level
    adjustment: float  # of `expected`, for machines that changed
    fit: Fit
    # By row, without what was pumped ahead, and at the usual prices:
    metered_rows: Floats
    baseline_rows: Floats

    @property
    def value(self) -> float:
        return self.expected - self.used


class Baseline:
    def __init__(
        self, hours: Hours, baseline: Mask, reporting: Mask, changes: Sequence[float] = ()
    ) -> None:
        """`changes` are the times at which a machine itself changed, as by a repair."""
        self._hours, self._changes = hours, sorted(changes)
        flow, energy = hours.flow, relative(hours.energy.sum(axis=1), baseline)
        busy = (np.abs(relative(flow, baseline)) > _IDLE) | (energy > _IDLE)
        busy |= hours.stored is not None
        self.rows = baseline & busy
        self._beyond, is_new = np.zeros(len(flow)), np.zeros(len(flow), dtype=bool)
        self._unseen = np.zeros(len(flow))
        drivers = [(one, True) for one in _duty(hours)]
        drivers += [(one, False) for one in hours.conditions.values()]
        for values, is_duty in drivers if self.rows.any() else ():
            distance, width = _distance_beyond(values, self.rows)
            margin = min(max(_OF_WIDTH * width, _LEAST_MARGIN), MARGIN) if is_duty else MARGIN
            self._beyond, is_new = np.maximum(self._beyond, distance), is_new | (distance > margin)
        if hours.stored is None and self.rows.any() and (duty := _duty(hours)):
            self._unseen = _unseen_share(duty, self.rows)
        # Dropping an hour of a storage would drop the pumping that was put off until then.
        self.outside = reporting & busy & is_new & (hours.stored is None)
        self.judged = reporting & busy & ~self.outside

    def energy(self) -> Avoided:
        """All meters must count in one unit."""
        energy = self._hours.energy.sum(axis=1)
        return self._avoided(energy, np.ones(len(energy)), energy)

    def cost(self) -> Avoided:
        """At the prices of the later hours, with the meters sharing the load as they used to."""
        hours = self._hours
        assert hours.prices is not None and hours.cost is not None  # noqa: PT018
        usual = np.abs(hours.prices[self.rows | self.judged]).mean(axis=0) + 1e-12
        shares = hours.energy[self.rows].mean(axis=0)
        index = hours.prices @ shares / (float(usual @ shares) or 1.0)
        return self._avoided(hours.energy @ usual, index, hours.cost)

    def _avoided(self, y: Floats, price: Floats, paid: Floats) -> Avoided:
        hours, weights = self._hours, price * self.judged
        ahead = self._pumped_ahead(y)
        own, forms = y - ahead, energy_forms(hours, self.rows)
        plain = regression = Regression(forms, own, self.rows, hours.times)
        level, doubt = self._steps(own, plain.form.predicted, weights)
        if (level != 1).any():
            regression = Regression(forms, own / level, self.rows, hours.times)
        total, by_row = regression.total(weights * level), regression.form.predicted * level
        adjustment = total.value - float(weights @ plain.form.predicted)
        mean_price = float(price[self.judged].mean())
        owed = -mean_price * float(ahead[self.judged].sum())
        if hours.stored is not None and np.ptp(price[self.judged]) > 1e-9:
            habit = Regression(
                shifting_forms(hours, self.rows, price), ahead, self.rows, hours.times
            )
            total += habit.total((price - mean_price) * self.judged)
        size = np.abs(weights * by_row)
        years = abs(hours.times[self.judged].mean() - hours.times[self.rows].mean()) / 8766
        for error in (
            _BEYOND * float(size @ self._beyond),
            _MACHINE * float(size @ self._unseen),
            _DRIFT * math.sqrt(years) * float(size.sum()),
            _OWED * owed,
            _STEP * adjustment,
            doubt,
        ):
            total += Estimate(0.0, error**2)
        used = float(paid[self.judged].sum()) + owed
        fit = _fit(regression, (own / level)[self.rows])
        return Avoided(total.value, used, total.reach, owed, adjustment, fit, own, by_row)

    def _pumped_ahead(self, y: Floats) -> Floats:
        """What each row spent on filling a tank, or on emptying a well."""
        if (stored := self._hours.stored) is None:
            return np.zeros(len(y))
        from scipy.optimize import nnls  # slow to load, and only a measured saving needs it

        columns = np.column_stack([stored, self._hours.flow])[self.rows]
        sizes = np.sqrt(np.mean(columns**2, axis=0)) + 1e-12
        rates = nnls(np.column_stack([columns / sizes, np.ones(len(columns))]), y[self.rows])[0]
        return np.asarray(stored @ (rates[:-1] / sizes)[:-1])

    def _steps(self, y: Floats, predicted: Floats, weights: Floats) -> tuple[Floats, float]:
        """Each row's level, by the steps that are plain; and the standard error of the rest.

        A step is the mean residual of the day after a change, less that of the day before.
        """
        times, used = self._hours.times, self.rows | self.judged
        residuals = (y - predicted) / (float(np.abs(predicted[used]).mean()) or 1.0)
        level, variance, last = np.ones(len(y)), 0.0, -math.inf
        for change in self._changes:
            if change < last + _AROUND:
                continue
            # The hour before an alarm may have the change in it already.
            before = used & (change - 1 - _AROUND <= times) & (times < change - 1)
            after = used & (change <= times) & (times < change + _AROUND)
            own = self.judged if self.judged[after].any() else self.rows
            is_clear = min((before & own).sum(), (after & own).sum()) >= _LEAST_AROUND
            sides = [residuals[side & own if is_clear else side] for side in (before, after)]
            if min(map(len, sides)) < 2:
                continue
            last, step = change, float(sides[1].mean() - sides[0].mean())
            error = math.sqrt(sum(3 * float(side.var()) / len(side) for side in sides))
            later = times >= change
            if is_clear and abs(step) > 2 * error:
                level[later] *= max(1 + step, 0.1)
            else:  # it matters as far as it parts the later hours from the baseline's
                size = np.abs(weights * predicted)
                reach = size[later].sum() - size.sum() * later[self.rows].mean()
                variance += (_STEP * step * reach) ** 2
        return level, math.sqrt(variance)


def _duty(hours: Hours) -> list[Floats]:
    """What decides how many machines must run."""
    given = None if hours.flow_is_advised else hours.flow, hours.head
    return [values for values in given if values is not None]


def _distance_beyond(driver: Floats, baseline: Mask) -> tuple[Floats, float]:
    """The share by which each row is out of the baseline's range, and the width of that range."""
    values = relative(driver, baseline)
    low, high = values[baseline].min(), values[baseline].max()
    nearest = np.clip(values, low, high)
    return np.abs(values - nearest) / np.maximum(nearest, 0.5), float(high - low)


def _unseen_share(duty: Sequence[Floats], baseline: Mask) -> Floats:
    """The chance that a machine starts or stops between each row's duty and the nearest seen.

    A line that holds a few flows for hours each leaves gaps, and a smooth fit hides a step there.
    """
    from scipy.spatial import KDTree  # slow to load, and only a measured saving needs it

    points = np.column_stack([relative(values, baseline) for values in duty])
    widths = np.maximum(np.ptp(points[baseline], axis=0), _LEAST_WIDTH)
    gaps = [KDTree(one[baseline]).query(one)[0] - _CLOSE for one in (points / widths).T[..., None]]
    return np.asarray(np.clip(_STEPS_IN_RANGE * np.max(gaps, axis=0), 0, 1))


def _fit(regression: Regression, known: Floats) -> Fit:
    form, spread = regression.form, float(known.var())
    return Fit(
        dict(zip(form.names, form.coefficients.tolist(), strict=True)),
        max(1 - form.error**2 / spread, 0.0) if spread else 0.0,
        form.error / (float(np.abs(known).mean()) or 1.0),
    )
