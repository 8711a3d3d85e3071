"""One face for the two kinds of executor: those of `concurrent.futures`, and Dask's client."""

import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Collection
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from typing import Any, Protocol

from jumpchain.errors import ModelError
from jumpchain.inputs import brief


class ExecutorLike(Protocol):
    """A `concurrent.futures.Executor` or a `dask.distributed.Client`."""

    @property
    def submit(self) -> Callable[..., Any]: ...


class Pool:
    """Any `concurrent.futures.Executor`."""

    def __init__(self, executor: Any) -> None:
        self._executor = executor
        self.lifeline: str | None = None
        """A file that exists for as long as the call does. Nothing else reaches a busy process of a pool."""
        if isinstance(executor, ProcessPoolExecutor):
            with suppress(OSError):
                handle, self.lifeline = tempfile.mkstemp(prefix="jumpchain-")
                os.close(handle)

    def workers(self) -> int:
        """How many tasks run at once."""
        return getattr(self._executor, "_max_workers", None) or os.cpu_count() or 1

    def submit(self, function: Callable[[Any], Any], argument: object) -> Any:
        return self._executor.submit(function, argument)

    def close(self, unfinished: Collection[Any], abandon: Callable[[], None]) -> None:
        """Cancel what is unfinished. `abandon` ends the tasks under way in the process that calls it."""
        if self.lifeline is not None:
            with suppress(OSError):
                os.unlink(self.lifeline)
        if unfinished:
            abandon()
        for future in unfinished:
            future.cancel()


class DaskPool(Pool):
    _workers, _counted = 1, -1e9

    def workers(self) -> int:
        if time.monotonic() - self._counted > 2:  # clusters grow and shrink
            self._workers, self._counted = max(sum(self._executor.nthreads().values()), 1), time.monotonic()
        return self._workers

    def submit(self, function: Callable[[Any], Any], argument: object) -> Any:
        return self._executor.submit(function, argument, key=f"jumpchain-{os.urandom(16).hex()}", pure=False)

    def close(self, unfinished: Collection[Any], abandon: Callable[[], None]) -> None:
        def tell_cluster() -> None:
            # The error that ended the call is the one to report, not that the cluster has gone since.
            with suppress(Exception):
                self._executor.cancel(list(unfinished))
                self._executor.run(abandon, on_error="ignore")

        if unfinished:
            # A worker that does not answer must not hold up Ctrl-C.
            messenger = threading.Thread(target=tell_cluster, daemon=True)
            messenger.start()
            messenger.join(0.1)


def pool_for(executor: Any) -> Pool:
    distributed = sys.modules.get("distributed")
    if distributed is not None and isinstance(executor, distributed.Client):
        if executor.asynchronous:
            raise ModelError("executor: an asynchronous Dask client cannot be waited for; use Client(address)")
        return DaskPool(executor)
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        remedy = "; pass Client(cluster)" if hasattr(executor, "scheduler_address") else ""
        raise ModelError(
            "executor must be a dask.distributed.Client or a concurrent.futures.Executor such as "
            f"ProcessPoolExecutor(), not {brief(executor)}{remedy}"
        )
    return Pool(executor)
