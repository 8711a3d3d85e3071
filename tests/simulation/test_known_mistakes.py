"""Mistakes that other simulators have shipped, each with its right result."""

import numpy as np
import pytest
from scipy import stats

import jumpchain as jc
from support import (
    assert_distribution,
    assert_mean,
    assert_proportion,
    assert_variance,
    decay,
    mass_action,
    with_propensities,
)


def test_a_constant_propensity_stops_at_zero(sample):
    counts = sample(with_propensities({"X": 4}, {"X -> 0": 3}), "X", 2)
    assert counts.min() == 0
    assert_proportion(counts == 0, stats.poisson(6).sf(3))


def test_a_pair_is_needed_whatever_the_law_says(simulate):
    result = simulate(with_propensities({"X": 5, "Y": 0}, {"2 X -> Y": "0.5*X^2"}), [np.inf], runs=200)
    assert (result.counts == [1, 2]).all()


def test_dimerisation_counts_combinations(sample):
    model = mass_action({"A": 1, "B": 19}, {"A + B -> 2 A": 1, "2 A -> A + B": 1})
    assert_mean(sample(model, "A", 1.5, runs=4000), 13.3333, slack=1e-4)


def test_a_missing_catalyst_switches_a_reaction_off(simulate):
    model = with_propensities({"E": 0, "S": 9, "P": 0}, {"E + S -> E + P": "S"})
    assert (simulate(model, [1, np.inf], runs=100).counts == [0, 9, 0]).all()


def test_a_catalyst_that_arrives_switches_it_on(sample):
    model = with_propensities({"Z": 1, "E": 0, "P": 0}, {"Z -> E": 1, "E -> E + P": 5})
    assert_mean(sample(model, "P", 2), 5 * (1 + np.exp(-2)))


def test_third_order(simulate):
    model = mass_action({"X": 3}, {"3 X -> 0": 1})
    assert (simulate(model, [np.inf], runs=100, initial={"X": 2})["X"] == 2).all()
    assert_distribution(simulate(model, [np.inf], runs=50_000, stop="X == 0").stop_time, stats.expon())


def test_large_counts_do_not_overflow(sample):
    model = mass_action({"X": 3e6}, {"3 X -> 0": 6e-19})
    assert model.rates() == pytest.approx([2.7], rel=2e-6)
    assert_distribution((3_000_000 - sample(model, "X", 1)) // 3, stats.poisson(2.7))


def test_counts_near_the_limit_move_by_one(simulate):
    result = simulate(with_propensities({"X": 2**53}, {"X -> 0": 3}), [1], runs=100)
    assert result.events.any()
    assert np.array_equal(2**53 - result["X"][:, 0], result.events)


@pytest.mark.parametrize(
    ("production", "derived"),
    [
        ({"propensity": "u"}, {"u": "5*On"}),
        ({"propensity": "u"}, {"u": "v + w", "v": "2*w/3", "w": "3*On"}),
        ({"rate": "u"}, {"u": "5*On"}),
        ({"rate": 5, "guard": "On > 0"}, {}),
        ({"rate": 5, "guard": "not dark"}, {"dark": "Off == 1"}),
    ],
)
def test_dependencies_run_through_derived_values_and_guards(sample, production, derived):
    reactions = [jc.Reaction("Off -> On", rate=1), jc.Reaction("-> P", **production)]
    model = jc.Model({"Off": 1, "On": 0, "P": 0}, reactions, derived=derived)
    assert_mean(sample(model, "P", 2), 5.6767, slack=1e-4)


def test_a_guard_that_opens_and_shuts_keeps_the_law(sample):
    """A queue with room for four: its stationary law is a truncated Poisson."""
    model = jc.Model({"X": 0}, [jc.Reaction("-> X", rate=3, guard="X < 4"), jc.Reaction("X ->", rate=1)])
    weights = stats.poisson(3).pmf(np.arange(5))
    assert_distribution(sample(model, "X", 8), weights / weights.sum())


def test_stop_time_is_not_rounded_to_output_times(simulate):
    result = simulate(decay(5), [0, 1, 50], runs=50_000, stop="X == 0")
    assert_mean(result.stop_time, 137 / 60)
    assert_variance(result.stop_time, 1.4636)


def test_a_row_is_the_state_before_the_next_firing(simulate):
    counts = simulate(decay(1, rate=2), [0, 0.1], runs=50_000)["X"]
    assert (counts[:, 0] == 1).all()
    assert_proportion(counts[:, 1], np.exp(-0.2))


def test_zero_over_zero_is_simply_off_without_reactants(simulate):
    model = with_propensities({"S": 0, "I": 0}, {"S + I -> 2 I": "S*I/N"}, derived={"N": "S + I"})
    assert not simulate(model, 1, runs=100).counts.any()


def test_a_population_that_dies_out_is_no_error(simulate):
    laws = {"S + I -> 2 I": "S*I/N", "S -> I": "S*sqrt(I)/N", "S ->": "S", "I ->": "I"}
    model = with_propensities({"S": 5, "I": 2}, laws, derived={"N": "S + I"})
    assert not simulate(model, [np.inf], runs=100).counts.any()


def test_a_false_guard_hides_a_bad_rate(sample):
    reactions = [jc.Reaction("-> X", propensity="2 - X", guard="X < 2"), jc.Reaction("-> X", rate=1)]
    assert sample(jc.Model({"X": 0}, reactions), "X", 30, runs=100).min() > 3


def test_declared_names_win_over_built_ins(sample):
    parameters = {"lambda": 6, "gamma": 2, "Sa": 1.5}
    model = with_propensities({"S": 0}, {"-> S": "lambda", "S -> 0": "gamma*Sa*S"}, parameters=parameters)
    assert_distribution(sample(model, "S", 5), stats.poisson(2))


def test_a_reaction_that_changes_nothing_still_fires(simulate):
    model = jc.Model({"X": 2}, [jc.Reaction("X -> X", rate=1.5, name="idle")])
    assert_distribution(simulate(model, [2], runs=20_000, firings=True).firings["idle"], stats.poisson(6))


def test_twin_reactions_share_the_firings_by_rate(simulate):
    twins = [jc.Reaction("A + B -> C", rate=rate, name=name) for name, rate in (("slow", 1), ("fast", 3))]
    result = simulate(jc.Model({"A": 20, "B": 30, "C": 0}, twins), [np.inf], runs=10_000, firings=True)
    assert_distribution(result.firings["slow"], stats.binom(20, 0.25))


def test_a_slow_rate_survives_one_seventeen_orders_faster(simulate):
    model = mass_action({"A": 50, "B": 0, "X": 3}, {"A -> B": 1e14, "X -> 0": 1e-3})
    result = simulate(model, [1000, np.inf], runs=10_000)
    assert_distribution(result["X"][:, 0], stats.binom(3, np.exp(-1)))
    assert (result.counts[:, 1] == [0, 50, 0]).all()


def test_a_short_burst_late_in_a_run_is_no_error(simulate):
    """The burst is too quick for the clock to move at all."""
    model = mass_action({"Z": 1, "A": 0, "B": 0}, {"Z -> 1000 A": 1e-3, "A -> B": 1e17})
    assert (simulate(model, [np.inf], runs=70).counts == [0, 0, 1000]).all()


@pytest.mark.parametrize("rate", [1e-300, 1e300])
def test_the_unit_of_time_does_not_matter(sample, rate):
    assert_distribution(sample(decay(10, rate), "X", 1 / rate), stats.binom(10, np.exp(-1)))


def test_fixed_species_stay_and_need_not_be_whole(simulate):
    model = mass_action({"Food": 0.5, "X": 0, "Sink": 0}, {"Food -> X": 8, "X -> Sink": 1}, fixed=["Food", "Sink"])
    result = simulate(model, [1], runs=20_000)
    assert_distribution(result["X"], stats.poisson(4 * (1 - np.exp(-1))))
    assert not result["Sink"].any()
