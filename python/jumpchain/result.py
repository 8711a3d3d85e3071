"""An ensemble of runs at common output times."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from jumpchain.errors import ModelError, listing, unknown_name
from jumpchain.inputs import Counts, Floats
from jumpchain.request import Call, PlanOptions, plan_for


class Firings(Mapping[str, Counts]):
    """How often each reaction has fired up to each output time, by its name or its position."""

    def __init__(self, names: tuple[str, ...], counts: Counts) -> None:
        self._columns = {name: column for column, name in enumerate(names)}
        self._counts = counts

    def __getitem__(self, reaction: str | int) -> Counts:
        if isinstance(reaction, int | np.integer) and -len(self) <= reaction < len(self):
            return self._counts[..., reaction]
        if not isinstance(reaction, str) or reaction not in self._columns:
            raise UnknownName(unknown_name("reaction", reaction, self._columns))
        return self._counts[..., self._columns[reaction]]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


class UnknownName(ModelError, KeyError):
    """A look-up of a name that is not there."""

    __str__ = ModelError.__str__


class Result:
    """What `simulate` returns. `result["I"]` has the shape (*sweep, runs, times).

    Attributes:
        counts: (*sweep, runs, times, species).
        species: The species that were recorded, in the order of the last axis of `counts`.
        stop_time: (*sweep, runs): when `stop` first held, or `inf`.
        capped: (*sweep, runs): whether `max_events` cut the run off.
        events: (*sweep, runs): the number of firings.
        seed: Repeats the call.
        method: The name of the method that ran.
    """

    def __init__(
        self,
        call: Call,
        counts: Counts,
        values: Floats,
        firings: Counts,
        stop_time: Floats,
        events: Counts,
        capped: NDArray[np.bool_],
        *,
        can_derive: bool,
    ) -> None:
        request = call.request
        if call.shape:
            lead = (*call.shape, request.runs)
            arrays: tuple[Any, ...] = (counts, values, firings, stop_time, events, capped)
            counts, values, firings, stop_time, events, capped = (a.reshape(lead + a.shape[1:]) for a in arrays)
        self.model = call.model
        self.times = request.times
        self.species = call.options.counts
        self.counts = counts
        self.stop_time = stop_time
        self.events = events
        self.capped = capped
        self.seed = request.seed
        self.method = request.method.name
        self._call = call
        self._values = {name: values[..., column] for column, name in enumerate(call.options.values)}
        self._firings = firings
        self._can_derive = can_derive

    @property
    def names(self) -> tuple[str, ...]:
        """Everything that can be looked up: species, then derived values."""
        return tuple(dict.fromkeys((*self.species, *(self.model.derived if self._can_derive else self._values))))

    @property
    def firings(self) -> Firings:
        if not self._call.options.firings:
            raise ModelError("firings were not recorded; pass firings=True to simulate")
        return Firings(self.model.reaction_names, self._firings)

    def __getitem__(self, name: str) -> NDArray[Any]:
        """A species as int64, or a derived value as float64. So is a fixed species that is not whole."""
        model = self.model
        if name not in self._values and self._can_derive and (name in model.derived or name in model.fixed):
            plan = plan_for(model, PlanOptions("", (), (name,)))
            self._values[name] = plan.derive(self._call.request, self.counts).reshape(self.counts.shape[:-1])
        if name in self.species:
            counts = self.counts[..., self.species.index(name)]
            return self._values[name] if name in self._values and (self._values[name] != counts).any() else counts
        if name in self._values:
            return self._values[name]
        if name in model._slots or name in model.derived:
            raise UnknownName(f"{name!r} was not recorded; add it to `record`")
        raise UnknownName(unknown_name("name", name, self.names))

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __repr__(self) -> str:
        return f"<Result of {self.stop_time.shape} runs at {len(self.times)} times: {listing(self.names)}>"
