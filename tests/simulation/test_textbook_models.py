"""Textbook models against closed forms and their master equations, under every exact method."""

import numpy as np
import pytest
from scipy import signal, stats

import jumpchain as jc
import support
from support import assert_distribution, assert_mean, assert_proportion, assert_variance


def test_sirs_rates():
    assert support.sirs(8, 2).rates() == pytest.approx([1.6, 0.1, 0], rel=1e-15)


@pytest.mark.filterwarnings("ignore:.*max_events")
def test_sirs_first_firing(simulate):
    result = simulate(support.sirs(8, 2), [np.inf], runs=50_000, max_events=1, firings=True)
    assert (result.events == 1).all()
    assert_proportion(result.firings["infection"], 1.6 / 1.7)
    assert not result.firings["waning"].any()


def test_sirs_waiting_time(simulate):
    result = simulate(support.sirs(8, 2), [np.inf], runs=50_000, stop="I != 2")
    assert_distribution(result.stop_time, stats.expon(scale=1 / 1.7))


def test_sirs_against_its_master_equation(simulate):
    infectious = simulate(support.sirs(), [10, 100], runs=8000)["I"]
    assert_mean(infectious[:, 0], 72.5494)
    assert_proportion(infectious[:, 0] == 0, 0.0505574)
    assert_mean(infectious[:, 1], 14.9262)


def test_closed_sir_early_extinction(simulate):
    result = simulate(support.closed_sir(), [5], runs=4000, stop="I == 0")
    assert_proportion(result["I"] == 0, 0.250812)
    assert np.array_equal(result.stop_time <= 5, result["I"][:, 0] == 0)


def test_closed_sir_final_size(simulate):
    result = simulate(support.closed_sir(1000, 1), [5, np.inf], runs=3000)
    assert not result["I"][:, 1].any()
    assert_mean(result["R"][result["I"][:, 0] > 0, 1], 793.099)


def test_open_sir(sample):
    assert_mean(sample(support.open_sir(), "I", 30, runs=8000), 89.73, slack=0.08)


def test_michaelis_menten_conserves_and_finishes(simulate):
    result = simulate(support.michaelis_menten(), [*range(0, 200, 10), np.inf], runs=100)
    assert (result["E"] + result["ES"] == 5).all()
    assert (result["S"] + result["ES"] + result["P"] == 100).all()
    assert (result["P"][:, -1] == 100).all()
    assert 0 < result["P"][:, 10].mean() < 100


def test_lotka_volterra_ends_by_stop(simulate):
    result = simulate(support.lotka_volterra(), [np.inf], runs=100, stop="R >= 2000")
    rabbits, foxes = result["R"][:, 0], result["F"][:, 0]
    exploded = np.isfinite(result.stop_time)
    assert 0 < exploded.sum() < 100
    assert (rabbits[exploded] == 2000).all()
    assert not rabbits[~exploded].any()
    assert not foxes[~exploded].any()


def test_lotka_volterra_ends_by_max_events(simulate):
    with pytest.warns(RuntimeWarning, match="max_events") as warnings:
        result = simulate(support.lotka_volterra(), [np.inf], runs=60, max_events=20_000)
    assert len(warnings) == 1
    assert 0 < result.capped.sum() < 60
    assert (result.events[result.capped] == 20_000).all()
    assert not result.counts[~result.capped].any()


def test_birth_death(sample):
    growth = np.exp(0.02 * 50)
    counts = sample(support.birth_death(), "N", 50, runs=4000)
    assert_mean(counts, 100 * growth)
    assert_variance(counts, 100 * 2 * growth * (growth - 1))


def test_vilar_keeps_oscillating_where_its_ode_rests(simulate, data):
    model = jc.load(data / "networks" / "vilar.net")
    repressor = simulate(model, np.linspace(0, 400, 801), runs=3, parameters={"deltaR": 0.05})["R_free"]
    peaks = [len(signal.find_peaks(run, prominence=500)[0]) for run in repressor]
    assert min(peaks) >= 4
    assert 5 <= np.mean(peaks) <= 8


def test_schlogl_is_bimodal(sample):
    counts = sample(support.schlogl(), "X", 4, runs=400)
    assert_mean(counts, 309.885, sd=216.009)
    assert_variance(counts, 216.009**2)
    assert_proportion(counts < 250, 0.51374)


def test_dimerisation(sample):
    assert_mean(sample(support.dimerisation(), "S1", 10, runs=16), 2419, sd=50, slack=2 * 50 / np.sqrt(1000))


def test_each_template_fires_at_its_law(simulate):
    """Catalysts hold the counts still, so each reaction is a Poisson process."""
    laws = {
        "2.5*A*B/(A + B + C)": 2.5 * 3 * 4 / 12,
        "7*A/(2 + A)": 7 * 3 / 5,
        "6*B^2.5/(3^2.5 + B^2.5)": 6 * 4**2.5 / (3**2.5 + 4**2.5),
        "1 + 30/(1 + (C/2)^2)": 1 + 30 / 7.25,
        "0.1*C*(C - 1)*(C - 2)/6": 1.0,
        "sqrt(A) + log(B)": 3**0.5 + np.log(4),
    }
    counters = {f"N{index}": law for index, law in enumerate(laws)}
    model = support.with_propensities(
        {"A": 3, "B": 4, "C": 5} | dict.fromkeys(counters, 0), {f"-> {name}": law for name, law in counters.items()}
    )
    result = simulate(model, [2], runs=20_000)
    for name, law in counters.items():
        assert_distribution(result[name], stats.poisson(2 * laws[law]))


def test_a_rate_two_percent_off_is_noticed(sample):
    law = stats.binom(60, np.exp(-1))
    assert_distribution(sample(support.decay(), "X", 1), law)
    with pytest.raises(AssertionError):
        assert_distribution(sample(support.decay(rate=1.02), "X", 1), law)
