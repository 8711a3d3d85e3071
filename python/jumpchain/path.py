"""One run, firing by firing."""

from typing import Any

from numpy.typing import NDArray

from jumpchain.errors import listing, unknown_name
from jumpchain.inputs import Counts, Floats
from jumpchain.request import Call
from jumpchain.result import UnknownName


class Path:
    """What `trajectory` returns: a row for the start, and one after every firing and every event.

    Attributes:
        times: When each row began to hold.
        reactions: The index in `model.reactions` of what led to each row; -1 for the start and for events.
        counts: (rows, species).
        until: The end of the span that was asked for.
        stop_time: When `stop` first held, or `inf`.
        capped: Whether `max_events` cut the run off.
    """

    def __init__(
        self,
        call: Call,
        times: Floats,
        reactions: Counts,
        counts: Counts,
        values: Floats,
        stop_time: float,
        capped: bool,
    ) -> None:
        self.model = call.model
        self.species = call.options.counts
        self.times = times
        self.reactions = reactions
        self.counts = counts.reshape(len(times), len(self.species))
        self.until = float(call.request.times[-1])
        self.stop_time = stop_time
        self.capped = capped
        self.seed = call.request.seed
        self.method = call.request.method.name
        floats = values.reshape(len(times), len(call.options.values))
        self._columns: dict[str, NDArray[Any]] = dict(zip(self.species, self.counts.T, strict=True))
        for name, column in zip(call.options.values, floats.T, strict=True):
            if name not in self._columns or (column != self._columns[name]).any():
                self._columns[name] = column

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._columns)

    def __getitem__(self, name: str) -> NDArray[Any]:
        if name not in self._columns:
            raise UnknownName(unknown_name("recorded name", name, self._columns))
        return self._columns[name]

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return f"<Path of {len(self)} rows from time {self.times[0]:g} to {self.times[-1]:g}: {listing(self.names)}>"
