"""Clocks, tables and the description of the machine, for the benchmark scripts."""

import argparse
import os
import platform
import re
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")


class Clock:
    """Adds up the time spent inside `with` blocks."""

    def __init__(self) -> None:
        self.seconds = 0.0

    def __enter__(self) -> "Clock":
        self._entered = time.perf_counter()
        return self

    def __exit__(self, *_: object) -> None:
        self.seconds += time.perf_counter() - self._entered


def best_on_clock(work: Callable[[Clock], T], budget: float = 3.0, most: int = 3) -> tuple[float, T]:
    """The shortest time of the same work, and its result; it is repeated only while that fits in `budget` seconds."""
    times: list[float] = []
    while True:
        clock = Clock()
        result = work(clock)
        times.append(clock.seconds)
        if len(times) == most or sum(times) + min(times) > budget:
            return min(times), result
        del result  # or the next repeat would run beside this one's memory


def best_time(work: Callable[[], T], budget: float = 3.0, most: int = 3) -> tuple[float, T]:
    def clocked(clock: Clock) -> T:
        with clock:
            return work()

    return best_on_clock(clocked, budget, most)


def duration(seconds: float) -> str:
    scale, unit = next(pair for pair in ((1, "s"), (1e-3, "ms"), (1e-6, "µs"), (0, "ns")) if abs(seconds) >= pair[0])
    return f"{figure(seconds / (scale or 1e-9))} {unit}"


def figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def markdown_row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(map(markdown_row, [header, ["---"] * len(header), *rows]))


def _cpu_field(name: str) -> str:
    path = Path("/proc/cpuinfo")
    found = re.search(rf"^{name}\s*: (.*)", path.read_text(), re.MULTILINE) if path.exists() else None
    return found[1] if found else ""


def instruction_set() -> str:
    flags = _cpu_field("flags").split()
    widest = "avx512" if "avx512dq" in flags else "avx2" if "avx2" in flags else "baseline"
    return os.environ.get("JUMPCHAIN_SIMD") or widest


def hardware() -> str:
    processor = _cpu_field("model name") or platform.processor() or platform.machine()
    system = f"{platform.system()}, Python {platform.python_version()}"
    return ", ".join([processor, f"{os.cpu_count()} cores", instruction_set(), system])


def parse_rows(parser: argparse.ArgumentParser, known: Iterable[str]) -> argparse.Namespace:
    """Parse the command line, with the rows to run as its positional arguments."""
    names = list(known)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(names)}; all by default")
    options = parser.parse_args()
    for row in set(options.rows) - set(names):
        parser.error(f"no row {row!r}; choose from {', '.join(names)}")
    options.rows = options.rows or names
    return options
