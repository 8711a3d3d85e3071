"""The shared checks pass on right samples from NumPy, and fail when a rate is 2% off."""

import numpy as np
import pytest
from scipy import stats

from support import (
    assert_distribution,
    assert_mean,
    assert_proportion,
    assert_same_distribution,
    assert_same_mean,
    assert_variance,
)

RUNS = 800_000


def lifetimes(rate, seed=1):
    return np.random.default_rng(seed).exponential(1 / rate, RUNS)


def arrivals(rate, seed=1):
    return np.random.default_rng(seed).poisson(9 * rate, RUNS // 20)


CHECKS = {
    "mean": lambda rate: assert_mean(arrivals(rate), 9),
    "variance": lambda rate: assert_variance(lifetimes(rate / 2), 4),
    "proportion": lambda rate: assert_proportion(lifetimes(rate) > 1.5, np.exp(-1.5)),
    "discrete law": lambda rate: assert_distribution(arrivals(rate), stats.poisson(9)),
    "listed law": lambda rate: assert_distribution(arrivals(rate), stats.poisson(9).pmf(np.arange(60))),
    "two-point law": lambda rate: assert_distribution(1 * (lifetimes(rate) < 3), stats.bernoulli(1 - np.exp(-3))),
    "continuous law": lambda rate: assert_distribution(lifetimes(rate), stats.expon()),
    "same mean": lambda rate: assert_same_mean(arrivals(rate), arrivals(1, seed=2)),
    "same law": lambda rate: assert_same_distribution(arrivals(rate), arrivals(1, seed=2)),
}


@pytest.mark.parametrize("check", CHECKS)
def test_a_check_tells_the_right_rate_from_one_two_percent_off(check):
    CHECKS[check](1.0)
    for rate in (0.98, 1.02):
        with pytest.raises(AssertionError):
            CHECKS[check](rate)


def test_the_right_mean_with_the_wrong_shape_fails():
    narrow = np.random.default_rng(3).binomial(45, 0.2, RUNS // 20)
    with pytest.raises(AssertionError, match="chi-square"):
        assert_distribution(narrow, stats.poisson(9))
    with pytest.raises(AssertionError, match="chi-square"):
        assert_same_distribution(narrow, arrivals(1))


def test_one_impossible_value_fails():
    with pytest.raises(AssertionError):
        assert_distribution(np.append(arrivals(1), -1), stats.poisson(9))
