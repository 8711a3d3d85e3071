"""Reads and checks the matrices that users give to chains."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from scipy import sparse

from jumpchain.analysis.arrays import EPSILON, Mask, Sparse, as_floats
from jumpchain.analysis.labels import SUM_TOLERANCE, Labels
from jumpchain.errors import ModelError, listing
from jumpchain.inputs import Floats


def row_sums(matrix: Sparse) -> Floats:
    sums: Floats = matrix @ np.ones(matrix.shape[1])
    return sums


def row_of_entries(matrix: Sparse) -> Any:
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def divide_rows(matrix: Sparse, divisors: Floats) -> Sparse:
    result = matrix.copy()
    result.data /= divisors[row_of_entries(matrix)]
    return result


def with_diagonal(matrix: Sparse, diagonal: Floats) -> Sparse:
    """Add `diagonal` to a matrix."""
    return sparse.csr_array(matrix + sparse.diags_array(diagonal))


def without(matrix: Sparse, entries: Mask) -> Sparse:
    result = matrix.copy()
    result.data[entries] = 0
    result.eliminate_zeros()
    return result


def read_probabilities(matrix: Any, states: Iterable[Hashable] | None) -> tuple[Sparse, Floats, Labels]:
    """Return the probabilities of moving, those of staying, and the states."""
    whole, labels = _read_square(matrix, states, "the transition matrix")
    diagonal = row_of_entries(whole) == whole.indices
    whole.data[diagonal & (whole.data < 0) & (whole.data > -8 * EPSILON)] = 0  # typed as one minus the rest
    hint = "; if these are rates, use ContinuousChain" if _sum_to_zero(whole).all() else ""
    _refuse_entries(whole, whole.data < 0, labels, "the transition matrix", f"a probability cannot be negative{hint}")
    sums = row_sums(whole)
    for row in np.flatnonzero(abs(sums - 1) > SUM_TOLERANCE)[:1]:
        if np.all(abs(row_sums(whole.T) - 1) <= SUM_TOLERANCE):
            remedy = "the columns do, so transpose it: a row holds the probabilities of moving from its state"
        elif sums[row] == 0:
            remedy = "a state that is never left has 1 on the diagonal"
        else:
            remedy = "a row holds the probabilities of all moves from its state, staying included"
        raise ModelError(f"row {labels[row]!r} of the transition matrix sums to {sums[row]:.9g}, not 1; {remedy}")
    whole = divide_rows(whole, sums)
    return without(whole, diagonal), whole.diagonal(), labels


def read_generator(matrix: Any, states: Iterable[Hashable] | None) -> tuple[Sparse, Labels]:
    """Return the rates off the diagonal, and the states."""
    whole, labels = _read_square(matrix, states, "the generator")
    diagonal = row_of_entries(whole) == whole.indices
    _refuse_entries(whole, (whole.data < 0) & ~diagonal, labels, "the generator", "a rate cannot be negative")
    for row in np.flatnonzero(~_sum_to_zero(whole))[:1]:
        sums = row_sums(whole)
        if _sum_to_zero(whole.T).all():
            remedy = "the columns do, so transpose it: a row holds the rates of moving from its state"
        elif np.all(abs(sums - 1) <= SUM_TOLERANCE):
            remedy = "if these are probabilities, use MarkovChain"
        else:
            remedy = "the diagonal holds minus the sum of the row's other entries"
        raise ModelError(f"row {labels[row]!r} of the generator sums to {sums[row]:.9g}, not 0; {remedy}")
    return without(whole, diagonal), labels


def _sum_to_zero(matrix: Sparse) -> Mask:
    return abs(row_sums(matrix)) <= SUM_TOLERANCE * abs(matrix.diagonal())  # type: ignore[no-any-return]


def _read_square(matrix: Any, states: Iterable[Hashable] | None, what: str) -> tuple[Sparse, Labels]:
    if hasattr(matrix, "columns") and hasattr(matrix, "loc"):
        matrix, states = _read_frame(matrix, states, what)
    is_sparse: bool = sparse.issparse(matrix)
    if not is_sparse:
        matrix = as_floats(matrix, what)
    elif matrix.dtype.kind == "c":
        raise ModelError(f"{what} must hold real numbers, but is complex")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.shape[0] == 0:
        raise ModelError(f"{what} must be square, with a row and a column for each state, but has shape {matrix.shape}")
    whole = sparse.csr_array(matrix, dtype=float, copy=True)
    whole.sum_duplicates()
    labels = Labels.read(states, whole.shape[0])
    _refuse_entries(whole, ~np.isfinite(whole.data), labels, what, "entries must be finite")
    return whole, labels


def _read_frame(frame: Any, states: Iterable[Hashable] | None, what: str) -> tuple[Any, Iterable[Hashable] | None]:
    """Match a DataFrame's columns to its rows by label, in the order of `states` if those are its labels."""
    rows, columns = list(frame.index), list(frame.columns)
    if len(rows) != len(columns):
        return frame.to_numpy(), None
    Labels.read(rows), Labels.read(columns)
    states = None if states is None else Labels.read(states).names()
    numbered = list(range(len(rows)))
    if set(rows) != set(columns):
        if [str(row) for row in rows] == [str(column) for column in columns]:  # as read from a CSV file
            frame = frame.set_axis(rows, axis="columns")
        elif numbered in (rows, columns) and all(isinstance(n, str) for n in (columns if rows == numbered else rows)):
            rows = columns if rows == numbered else rows
            frame = frame.set_axis(rows, axis="index").set_axis(rows, axis="columns")
        else:
            odd = [repr(name) for name in rows + columns if (name in rows) != (name in columns)]
            raise ModelError(f"the rows and columns of {what} must have the same labels; only one has {listing(odd)}")
    if states is not None and set(states) == set(rows):
        rows = states
    elif states is not None and rows != numbered:
        raise ModelError(f"states must be the labels of {what}, which are {listing(map(repr, rows))}")
    return frame.reindex(index=rows, columns=rows).to_numpy(), rows if states is None else states


def _refuse_entries(matrix: Sparse, bad: Mask, labels: Labels, what: str, reason: str) -> None:
    for entry in np.flatnonzero(bad)[:1]:
        row, column = labels[row_of_entries(matrix)[entry]], labels[matrix.indices[entry]]
        raise ModelError(f"{what} has {matrix.data[entry]:g} in row {row!r}, column {column!r}; {reason}")
