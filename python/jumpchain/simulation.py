"""The stochastic functions."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jumpchain.errors import ModelError, SimulationError
from jumpchain.inputs import as_number, as_whole
from jumpchain.memory import available_bytes, require_room
from jumpchain.methods import MethodLike
from jumpchain.model import Model
from jumpchain.path import Path
from jumpchain.request import Call, plan_for, prepare
from jumpchain.result import Result
from jumpchain.seeds import SeedLike


def simulate(
    model: Model,
    times: ArrayLike,
    *,
    runs: int = 1,
    seed: SeedLike = None,
    method: MethodLike = "auto",
    start: float = 0.0,
    parameters: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | None = None,
    resume: bool = False,
    stop: str | None = None,
    max_events: int | None = None,
    record: str | Iterable[str] | None = None,
    firings: bool = False,
    threads: int | None = None,
    progress: bool | str = "auto",
) -> Result:
    """Simulate `runs` independent runs, and keep each one's state at `times`.

    Args:
        times: Increasing output times; the last may be `inf`. One number means 101 even points from `start` to it.
        seed: An int, a `SeedSequence` or a `Generator`. `result.seed` repeats any call.
        method: `"auto"`, which is always exact, or another method's name or settings.
        parameters: Overrides by name. Arrays here and in `initial` broadcast into a sweep, which leads every output.
        resume: The initial state is a row of an earlier result, so events due at `start` do not fire again.
        stop: A condition that ends a run at the moment it holds. Later rows repeat the last state.
        max_events: Ends a run after this many firings, and marks it in `result.capped`.
        record: The names to keep; by default every species and derived value.
        firings: Also keep how often each reaction has fired.
        threads: By default, one for each processor. The numbers do not depend on it.
    """
    call = prepare(
        model,
        times,
        runs=runs,
        seed=seed,
        method=method,
        start=start,
        parameters=parameters,
        initial=initial,
        resume=resume,
        stop=stop,
        max_events=max_events,
        record=record,
        firings=firings,
        threads=threads,
        defer_values=True,
    )
    options, request = call.options, call.request
    columns = len(options.counts) + len(options.values) + (len(model.reactions) if firings else 0)
    require_room(
        request.end_job * (8 * len(request.times) * columns + 17),
        "the output",
        "keep fewer names with `record`, ask for fewer times, or use `summarize`, whose memory does not grow with runs",
    )
    try:
        arrays = plan_for(call.model, options).run(request, None)
    except (ModelError, SimulationError) as error:
        name_sweep_point(error, call)
        raise
    result = Result(call, *arrays, can_derive=record is None)
    if options.has_cap:
        warn_of_cap(int(np.count_nonzero(result.capped)), request.end_job, request.max_events)
    return result


def trajectory(
    model: Model,
    until: float,
    *,
    seed: SeedLike = None,
    run: int = 0,
    method: MethodLike = "auto",
    start: float = 0.0,
    parameters: Mapping[str, Any] | None = None,
    initial: Mapping[str, Any] | None = None,
    resume: bool = False,
    stop: str | None = None,
    max_events: int | None = None,
    record: str | Iterable[str] | None = None,
    progress: bool | str = "auto",
) -> Path:
    """Every firing of one exact run. With the seed and method of a `simulate` call, it replays that call's run `run`.

    The other arguments are those of `simulate`, without sweeps.
    """
    run = as_whole(run, "run", most=2**63 - 2)
    call = prepare(
        model,
        [as_number(until, "until")],
        runs=run + 1,
        seed=seed,
        method=method,
        start=start,
        parameters=parameters,
        initial=initial,
        resume=resume,
        stop=stop,
        max_events=max_events,
        record=record,
        threads=1,
    )
    if call.shape:
        raise ModelError("a trajectory is one run, so its parameters and initial counts must be single numbers")
    if not call.request.method.is_exact:
        raise ModelError(f"{call.request.method.name} makes no single firings; use an exact method such as 'direct'")
    request = call.request._replace(first_job=run)
    # Growing arrays are copied, so for a moment they take three times their size.
    path = Path(call, *plan_for(call.model, call.options).trace(request, available_bytes() // 4, None))
    warn_of_cap(int(path.capped), 1, request.max_events)
    return path


def name_sweep_point(error: ModelError | SimulationError, call: Call) -> None:
    if call.shape and error.point is not None:
        error.args = (f"at the sweep point {call.describe_point(error.point)}: {error}",)


def warn_of_cap(capped: int, runs: int, max_events: float) -> None:
    if capped:
        warnings.warn(
            f"{capped} of {runs} runs were cut off by max_events={max_events}, and their later rows repeat the state "
            "at that moment; see `.capped`",
            RuntimeWarning,
            stacklevel=3,
        )
