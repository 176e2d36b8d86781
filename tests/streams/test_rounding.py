"""Against Python's own rounding, which goes by way of exact decimal text."""

import random

from hypothesis import given
from hypothesis import strategies as st

from dutypoint.streams.rounding import rounded, to_decimals


@given(st.floats(-1e300, 1e300), st.integers(1, 9))
def test_any_number_is_rounded_as_its_text_is(value, digits):
    assert repr(rounded(value, digits)) == repr(float(f"{value:.{digits}g}"))


def test_halves_and_powers_of_ten_are_rounded_as_python_does():
    chance = random.Random(0)
    for _ in range(30_000):
        whole = chance.choice([chance.randrange(10**4), 9999, 1000, 999])
        value = chance.choice([1, -1]) * float(
            f"{whole}.{chance.choice('05')}e{chance.randint(-12, 9)}"
        )
        value *= 1 + chance.choice([0, 0, 2e-16, -2e-16, 1e-9, -1e-7])
        assert repr(rounded(value, 4)) == repr(float(f"{value:.4g}"))
        assert repr(to_decimals(value, 2)) == repr(round(value, 2))


def test_what_is_no_number_stays():
    for text in ("nan", "inf", "-inf"):
        assert repr(rounded(float(text))) == repr(to_decimals(float(text), 2)) == text
