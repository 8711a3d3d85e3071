"""Solves the mean field of a model with sojourn times to a tolerance.

The core's cohorts make an error of second order in the step. The step is halved, and the solutions extrapolated
(Richardson, Phil. Trans. R. Soc. A 210:307, 1911), until two in a row agree.
"""

import heapq
import math
from collections.abc import Callable

import numpy as np

from jumpchain._core import analysis as kernels
from jumpchain.analysis.integrator import Curve, Integrator
from jumpchain.analysis.survival import Tables
from jumpchain.errors import SimulationError
from jumpchain.inputs import Floats

_MOST_STEPS = 100_000
_MOST_OUTPUTS_ON_GRID = 300


class _Grid:
    """Ends steps at outputs and wherever the solution has a kink, and divides what lies between evenly."""

    def __init__(self, flow: kernels.Flow, tables: Tables, times: Floats, step: float, parts: int) -> None:
        self._flow, self._tables, self._step, self._parts = flow, tables, step, parts
        stride = math.ceil(times.size / _MOST_OUTPUTS_ON_GRID)
        self._stops: list[float] = np.unique([*times[:50], *times[::stride], times[-1]]).tolist()
        self._ends: list[float] = []  # of the steps to the next stop, in reverse
        self._planned = math.nan
        self._is_break = True
        self.steps = 0

    def limit(self, now: float) -> float:
        self.steps += 1
        if self.steps > 4 * _MOST_STEPS:
            self._flow.fail("departures after fixed sojourns need too many steps; use a shorter time")
        if now != self._planned or not self._ends:
            self._plan(now, self._is_break or now != self._planned)
        self._planned = self._ends.pop()
        return self._planned

    def _plan(self, now: float, is_break: bool) -> None:
        if is_break:  # arrivals may jump here, and departures then do so one sojourn later
            for kink in self._tables.kinks:
                heapq.heappush(self._stops, now + kink)
                heapq.heappush(self._stops, now + 2 * kink)
        while self._stops[0] <= now:
            heapq.heappop(self._stops)
        stop = self._stops[0]
        following = self._flow.next_break(np.nextafter(stop, math.inf))
        self._is_break, stop = following <= stop, min(stop, following)
        length = (stop - now) / self._step
        count = math.ceil(length - 1e-9) * self._parts if length > 1e-6 else 1
        self._ends = np.unique(np.linspace(now, stop, count + 1))[:0:-1].tolist()


def solve_with_sojourns(
    new_flow: Callable[[], kernels.Flow],
    new_integrator: Callable[[kernels.Flow], Integrator],
    tables: Tables,
    start: float,
    times: Floats,
    tolerances: tuple[float, float],
) -> Curve:
    rtol, atol = tolerances
    duration = times[-1] - start
    step = float(np.clip(tables.shortest / 2, duration / 2000, duration / 32))
    coarse = previous = None
    parts = 1
    while True:
        flow = new_flow()
        grid = _Grid(flow, tables, times, step, parts)
        curve = new_integrator(flow).solve(start, times, grid.limit)
        best = curve.counts if coarse is None else np.maximum(curve.counts + (curve.counts - coarse) / 3, 0)
        error = math.inf
        if previous is not None and parts > 2:
            scale = np.maximum(best.max(axis=0), 1e-6 * best.max())
            error = float((abs(best - previous) / (scale + atol / rtol)).max())
        if error <= rtol:
            return Curve(best, curve.parameters)
        if parts > 2 and 2 * grid.steps > _MOST_STEPS:
            raise SimulationError(
                f"with sojourn times, {grid.steps:,} steps reach an accuracy of only {error:.1g}, not rtol={rtol:g}; "
                "raise rtol, or use a shorter time"
            )
        coarse, previous, parts = curve.counts, best, 2 * parts
