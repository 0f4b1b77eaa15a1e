import math

import numpy as np

from mse.report.packing import PackedArrays, digits_and_exponents


def test_packed_numbers_are_those_that_python_prints_with_four_digits():
    rng = np.random.default_rng(1)
    any_size = rng.normal(size=2000) * 10.0 ** rng.integers(-320, 307, 2000)
    ties = (np.arange(1000, 2000) + 0.5) / 1000
    powers = 10.0 ** np.arange(-20, 21)
    edges = [0.0, 9999.5, 0.99995, 5e-324, 1e308]
    values = np.concatenate([any_size, ties, -ties, powers, np.nextafter(powers, 0), edges])
    unpacked = [
        float(f"{digits}e{exponent}") for digits, exponent in digits_and_exponents(values).T
    ]
    assert unpacked == [float(f"{x:.4g}") for x in values]


def test_what_is_not_finite_has_digits_that_no_number_has():
    digits, _ = digits_and_exponents(np.array([math.nan, math.inf, -math.inf]))
    assert (digits < -10_000).all()


def test_an_array_is_packed_once_and_a_long_year_is_not_rounded():
    arrays = PackedArrays()
    years = np.arange(2000, 2003)
    assert arrays.add(np.ones(2)) == {"packed": (0, 2)}
    assert arrays.add(years) == arrays.add(years) == {"packed": (2, 5)}
    assert arrays.add(np.array([12345])) == [12345]
