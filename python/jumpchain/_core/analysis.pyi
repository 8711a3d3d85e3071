from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Csr: TypeAlias = Any

class EliminationPlan:
    entries: float
    operations: float
    def __init__(self, rates: _Csr, classes: NDArray[np.integer[Any]], memory: float, /) -> None: ...

class Elimination:
    def __init__(self, plan: EliminationPlan, exits: _Floats, relative: bool = True) -> None: ...
    def solve(self, rows: _Floats, from_left: bool = False, units: Sequence[int] = ...) -> _Floats: ...
    def stationary(self) -> _Floats: ...

def passage_times(rates: _Csr, /) -> _Floats: ...
def propagate(
    moves: _Csr, scale: float, stay: _Floats, law: _Floats, skipped: int, weights: _Floats, cutoff: float, /
) -> tuple[_Floats, float]: ...
def sample(
    weights: _Csr, initial: _Floats, times: _Floats | None, runs: int, length: int, seed_low: int, seed_high: int, /
) -> NDArray[np.int64]: ...
