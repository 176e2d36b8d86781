"""One short trial of each family, in closed loop with the running service."""

import pytest

from tests.benchmarks.trials import report
from tests.support import trials


@pytest.mark.parametrize(
    ("case", "days"), [("recycle_unstated", 4), ("header", 3), ("tunnel", 4), ("oil_gauge", 1.25)]
)
def test_it_holds(case, days):
    figures, shortfalls = trials.run(case, 1, days)
    assert figures["advice"] > 0
    assert shortfalls == []
    assert report(case, [(figures, shortfalls)], [1], days)  # as the benchmark prints it
