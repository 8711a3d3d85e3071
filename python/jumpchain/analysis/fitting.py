"""Counts the transitions in observed sequences (Anderson & Goodman, Ann. Math. Statist. 28:89, 1957)."""

import contextlib
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
from scipy import sparse

from jumpchain.analysis.arrays import Sparse
from jumpchain.analysis.labels import Labels, plain
from jumpchain.errors import ModelError

_GAP = -1


def count_transitions(sequences: Iterable[Any], states: Iterable[Hashable] | None) -> tuple[Sparse, Labels]:
    observed = _join(sequences)
    try:
        seen = [state for state in dict.fromkeys(observed) if not _is_missing(state)]
    except TypeError as error:
        raise ModelError(f"a state must be a name, a number or a tuple: {error}") from None
    if states is None:
        with contextlib.suppress(TypeError):  # states of mixed types stay in the order of appearance
            seen = sorted(seen)
    labels = Labels.read(seen if states is None else states)
    position = {state: labels.index(state) for state in seen}
    path = np.array([position.get(state, _GAP) for state in observed], dtype=np.int64)
    counted = (path[:-1] != _GAP) & (path[1:] != _GAP)
    if not counted.any():
        raise ModelError("the sequences hold no transition; at least one needs two states in a row")
    places = path[:-1][counted], path[1:][counted]
    return sparse.csr_array((np.ones(places[0].size), places), shape=(len(labels),) * 2), labels


def _join(sequences: Iterable[Any]) -> list[Any]:
    """All the states in one list, with `None` between sequences."""
    if not isinstance(sequences, Iterable) or hasattr(sequences, "columns") or isinstance(sequences, dict | set):
        kind = type(sequences).__name__
        raise ModelError(
            f"sequences must be a list of sequences of states, or an array with one in each row, not {kind}"
        )
    items = list(sequences)
    nested = [isinstance(item, Iterable) and not isinstance(item, str) for item in items]
    if not any(nested):
        return items
    if not all(nested):
        raise ModelError(f"item {nested.index(False)} of sequences is a single state, but others are sequences")
    joined: list[Any] = []
    for item in items:
        joined += item.tolist() if isinstance(item, np.ndarray) and item.ndim == 1 else map(plain, item)
        joined.append(None)
    return joined


def _is_missing(state: Any) -> bool:
    try:
        return state is None or bool(state != state)
    except TypeError:  # pandas.NA has no truth value
        return True
