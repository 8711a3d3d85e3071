"""What happens on an executor's worker: it keeps the models that it has been sent, and runs chunks of jobs."""

import os
import pickle
import time
import zlib
from collections import deque
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import jumpchain
from jumpchain.errors import ModelError, SimulationError
from jumpchain.model import Model
from jumpchain.request import Call, PlanOptions, Request, plan_for
from jumpchain.summary import empty_tallies, fill_tallies, firings_in

_MOST_MODELS_KEPT = 4


class Parcel:
    """A model as it travels. It is compiled on first use."""

    def __init__(self, packed: bytes) -> None:
        self.packed = packed

    @cached_property
    def model(self) -> Model:
        model: Model = pickle.loads(zlib.decompress(self.packed))
        return model


parcels: dict[str, Parcel] = {}
"""By the digest of their bytes."""
_abandoned: deque[str] = deque(maxlen=256)


class Chunk:
    """Some consecutive jobs. It is no tuple or dataclass, since Dask would search those for its own keys."""

    def __init__(
        self, call_id: str, digest: str, options: PlanOptions, request: Request, summarizes: bool, lifeline: str | None
    ) -> None:
        self.release = jumpchain.__version__
        self.call_id = call_id
        self.digest = digest
        self.options = options
        self.request = request
        self.summarizes = summarizes
        self.lifeline = lifeline
        self.packed_model: bytes | None = None


class Done(NamedTuple):
    arrays: Any
    firings: float
    seconds: float


class _Abandoned(Exception):
    pass


def abandon(call_id: str) -> None:
    _abandoned.append(call_id)


def work(chunk: Chunk) -> Done | ModelError | SimulationError | None:
    """`None` asks for the model. The user's errors are returned, since an executor would log them if raised."""
    if chunk.release != jumpchain.__version__:
        return ModelError(
            f"a worker has jumpchain {jumpchain.__version__} and the caller {chunk.release}, whose numbers may differ; "
            "install one release everywhere"
        )
    parcel = parcels.get(chunk.digest)
    if parcel is None:
        if chunk.packed_model is None:
            return None
        for digest in list(parcels)[: 1 - _MOST_MODELS_KEPT]:
            parcels.pop(digest, None)
        parcel = parcels.setdefault(chunk.digest, Parcel(chunk.packed_model))
    try:
        with suppress(_Abandoned):
            return _run(chunk, parcel.model)
    except (ModelError, SimulationError) as error:
        return error.with_traceback(None)
    return SimulationError("the call was cancelled, or its temporary file was deleted")


def _run(chunk: Chunk, model: Model) -> Done:
    def go_on(*progress: float) -> None:
        if chunk.call_id in _abandoned or (chunk.lifeline is not None and not os.path.exists(chunk.lifeline)):
            raise _Abandoned

    go_on()
    request, plan = chunk.request, plan_for(model, chunk.options)
    began = time.perf_counter()
    if not chunk.summarizes:
        arrays = plan.run(request, go_on)
        return Done(arrays, float(arrays[4].sum(dtype=float)), time.perf_counter() - began)
    call = Call(model, chunk.options, request, (), {})
    tallies, totals = empty_tallies(request, call.columns)
    fill_tallies(call, tallies, totals, go_on)
    seconds = time.perf_counter() - began
    return Done((tallies.packed(), totals), float(firings_in(totals).sum()), seconds)
