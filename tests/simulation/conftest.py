from functools import partial

import pytest

import jumpchain as jc
from support import EXACT_METHODS


@pytest.fixture(params=EXACT_METHODS)
def method(request):
    return request.param


@pytest.fixture
def simulate(method):
    """`jc.simulate` with a fixed seed, once under each exact method."""
    return partial(jc.simulate, method=method, seed=1)


@pytest.fixture
def sample(simulate):
    """The value of one name at one time, over many runs."""

    def sample(model, name, time, runs=20_000, **options):
        return simulate(model, [time], runs=runs, **options)[name][:, 0]

    return sample
