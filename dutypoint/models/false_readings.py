"""Numbers in a table of readings that are no measurements of their own: markers and copies."""

import numpy as np

from dutypoint.models.arrays import Floats, Mask

_ENOUGH_LEVELS = 10  # different values; with fewer, likeness and repeats may be chance
_FAR = 10.0  # times the width of the other values
_ALIKE = 0.02  # of a signal's standard deviation


def markers_in(values: Floats) -> Mask:
    """Where a column repeats one value that lies far from all others, such as -9999 or 0."""
    marked = np.zeros(len(values), dtype=bool)
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(levels) < 3 or counts[0] == counts[-1] == 1:
        return marked
    rest = values[(values > levels[0]) & (values < levels[-1])]
    low, middle, high = np.quantile(rest, [0.1, 0.5, 0.9])
    for end in (0, -1):
        far = abs(levels[end] - middle) > max(_FAR * (high - low), 0.5 * abs(middle))
        if far and counts[end] > 1 and (len(levels) >= _ENOUGH_LEVELS or abs(levels[end]) >= 999):
            marked |= values == levels[end]
    return marked


def is_copy(one: Floats, other: Floats, rescaled: bool = False) -> bool:
    """Whether two series are the same measurement, but for rounding.

    Two instruments differ by their noise. A copy shares it, also if it may be `rescaled`.
    """
    both = ~np.isnan(one + other)
    one, other = one[both], other[both]
    levels = [np.unique(series) for series in (one, other)]
    if min(map(len, levels)) < _ENOUGH_LEVELS:
        return False
    gap = np.abs(one - other)
    if not gap.any():
        return True
    steps = [float(np.diff(own).min()) for own in levels]
    jitter = float(np.abs(np.diff(one)).mean())
    if gap.max() <= max(0.51 * max(steps), _ALIKE * min(jitter, float(one.std()))):
        return True
    if not rescaled:
        return False
    one, other = one - one.mean(), other - other.mean()
    gain = float(one @ other / (other @ other))
    # Rounding alone leaves a variance of a twelfth of the step's square. Were the noise not
    # well above the step, two instruments could pass for one.
    step = max(steps[0], gain * steps[1], 1e-6 * float(np.abs(levels[0]).max()))
    noise = float(np.abs(np.diff(one, 2)).mean()) / 2
    return gain > 0 and noise > step and float((one - gain * other).std()) < 0.45 * step
