"""Matrices and arguments as people give them, right or wrong."""

import numpy as np
import pandas as pd
import pytest
from chains import sis, walk
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

import jumpchain as jc

WEATHER = jc.MarkovChain([[0.9, 0.1], [0.5, 0.5]], ["sun", "rain"])


@pytest.mark.parametrize(("entry", "size"), [(0.1, 10), (0.3333333, 3)])
def test_rounded_rows_are_renormalised(entry, size):
    assert_allclose(jc.MarkovChain(np.full((size, size), entry)).matrix, 1 / size, rtol=1e-15)


def test_the_matrix_given_is_left_alone_and_stored_zeros_are_no_transitions():
    matrix = sparse.csr_array(([0.9999999, 0.0, 0.5, 0.5], [0, 1, 0, 1], [0, 2, 4]))
    assert jc.MarkovChain(matrix).absorbing_states() == [0]
    assert matrix.data.tolist() == [0.9999999, 0, 0.5, 0.5]


def test_data_frame_is_matched_by_label():
    frame = pd.DataFrame([[0.1, 0.9], [0.5, 0.5]], index=["sun", "rain"], columns=["rain", "sun"])
    chain = jc.MarkovChain(frame)
    assert chain.states == ("sun", "rain")
    assert_array_equal(chain.matrix, WEATHER.matrix)
    assert_array_equal(jc.MarkovChain(frame, ["rain", "sun"]).matrix, [[0.5, 0.5], [0.1, 0.9]])
    assert_allclose(chain.distribution(pd.Series({"rain": 1.0, "sun": 0.0}), 1), [0.5, 0.5])
    assert jc.MarkovChain(pd.DataFrame(WEATHER.matrix, columns=["a", "b"])).states == ("a", "b")


def test_tuples_name_states():
    chain = jc.MarkovChain([[0, 1], [0, 1]], [(0, 1), (1, 0)])
    assert_array_equal(chain.distribution((0, 1), 0), [1, 0])
    assert_array_equal(chain.mean_first_passage_times((1, 0)), [1, 0])
    assert_array_equal(chain.mean_first_passage_times([False, True]), [1, 0])


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: jc.MarkovChain([[0.5, 0.5]]), r"square.*\(1, 2\)"),
        (lambda: jc.MarkovChain([]), "square"),
        (lambda: jc.MarkovChain([[1], [0.5, 0.5]]), "equal length"),
        (lambda: jc.MarkovChain([[1j]]), "real"),
        (lambda: jc.MarkovChain([[1, 0], [0.5, 0.4]], "ab"), "row 'b'.*sums to 0.9"),
        (lambda: jc.MarkovChain([[0.9, 0.5], [0.1, 0.5]]), "transpose"),
        (lambda: jc.MarkovChain([[1, 0], [0, 0]]), "row 1.*1 on the diagonal"),
        (lambda: jc.MarkovChain([[1.2, -0.2], [0, 1]]), "-0.2 in row 0, column 1"),
        (lambda: jc.MarkovChain([[1, 0], [np.nan, 1]]), "nan in row 1, column 0"),
        (lambda: jc.MarkovChain([[-1, 1], [2, -2]]), "ContinuousChain"),
        (lambda: jc.MarkovChain(np.eye(2), "abc"), "3 names.*2 rows"),
        (lambda: jc.MarkovChain(np.eye(2), "aa"), "'a' is repeated"),
        (lambda: jc.MarkovChain(pd.DataFrame(np.eye(2), list("ab"), list("ac"))), "only one has 'b', 'c'"),
        (lambda: jc.ContinuousChain([[-1, 1], [1e-9, 0]]), "row 1.*not 0"),
        (lambda: jc.ContinuousChain([[-1, 2], [1, -2]]), "transpose"),
        (lambda: jc.ContinuousChain([[1, -1], [0, 0]]), "-1 in row 0, column 1"),
        (lambda: jc.ContinuousChain(WEATHER.matrix), "MarkovChain"),
        (lambda: WEATHER.distribution("snu", 1), "did you mean 'sun'"),
        (lambda: WEATHER.distribution([0.5, 0.4], 1), "sum to 0.9"),
        (lambda: WEATHER.distribution([1.5, -0.5], 1), "'rain' the probability -0.5"),
        (lambda: WEATHER.distribution([1, 0, 0], 1), "2 probabilities"),
        (lambda: WEATHER.distribution("sun", 1.5), "whole"),
        (lambda: WEATHER.sample("sun", 3, runs=0), "runs"),
        (lambda: WEATHER.sample("sun", 10**9, runs=10**6), "memory"),
        (lambda: walk(4, "reflecting").distribution(1, np.inf), "period 2"),
        (lambda: sis(5, 0.5).uniformized(5), "at least 6.0"),
        (lambda: sis(5, 0.5).distribution(1, -1), "negative"),
        (lambda: jc.ContinuousChain([[-1, 1], [1, -1]]).sample(0, [np.inf]), "for ever"),
        (lambda: jc.MarkovChain.fit([["x"], ["y"]]), "no transition"),
        (lambda: jc.MarkovChain.fit([["x", "y"]], states=["x"]), "unknown state 'y'"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(jc.ModelError, match=message):
        mistake()


def test_dense_results_that_would_not_fit_are_refused():
    size = 1_000_000
    ends = np.minimum(np.arange(size), size // 2 - 1)
    chain = jc.MarkovChain(sparse.csr_array((np.ones(size), ends, np.arange(size + 1)), shape=(size, size)))
    for method in ("stationary", "fundamental_matrix", "hitting_probabilities", "mean_first_passage_times"):
        with pytest.raises(jc.ModelError, match="GB of memory"):
            getattr(chain, method)()
    assert len(repr(chain)) < 400
