"""What sweeps, summaries and executors cost, beside the plain call that each builds on."""

import argparse
import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import jumpchain as jc
from timing import best_time, duration, figure, hardware, markdown_row, markdown_table, parse_rows

Row = tuple[str, str, str, str]

_NO_DASHBOARD = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}

TIMES = np.linspace(0, 30, 31)
SIR = jc.Model(
    initial={"S": 1000, "I": 2, "R": 0},
    parameters={"beta": 2.0, "gamma": 1.0},
    derived={"N": "S + I + R"},
    reactions=[jc.Reaction("S + I -> 2 I", propensity="beta*S*I/N"), jc.Reaction("I -> R", rate="gamma")],
)
# getrusage would give the peak of the parent process, where that is higher.
_PEAK = """
import pathlib, sys
import jumpchain as jc
from studies import SIR, TIMES
jc.summarize(SIR, TIMES, runs=int(sys.argv[1]), seed=1, progress=False)
print(1024 * int(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]))
"""


def _per_firing(call: Callable[..., Any]) -> float:
    seconds, output = best_time(partial(call, seed=1, threads=1, progress=False), most=1)
    return seconds / (output.events.sum() * (output.runs if isinstance(output, jc.Summary) else 1))


def _comparison(title: str, call: Callable[..., Any], plain_call: Callable[..., Any], target: str) -> Row:
    """The two take turns, so that a change in the machine's speed touches both."""
    ours, plain = np.min([(_per_firing(call), _per_firing(plain_call)) for _ in range(5)], axis=0)
    return title, f"{duration(ours)} against {duration(plain)} a firing", f"{figure(ours / plain)}×", target


def _summary_and_runs(*arguments: Any, **settings: Any) -> list[Callable[..., Any]]:
    return [partial(function, *arguments, **settings) for function in (jc.summarize, jc.simulate)]


def sweep(options: argparse.Namespace) -> Iterator[Row]:
    swept = partial(jc.simulate, SIR, TIMES, parameters={"beta": np.linspace(1.9, 2.1, 10_000)})
    plain = partial(jc.simulate, SIR, TIMES, runs=10_000)
    yield _comparison("10,000 points with one run each, over 10,000 runs at one point", swept, plain, "≤ 1.3×")


def summary(options: argparse.Namespace) -> Iterator[Row]:
    for times, runs in ((TIMES, 100_000), (np.linspace(0, 30, 301), 50_000)):
        title = f"`summarize` over `simulate`, {runs:,} runs at {len(times)} times"
        yield _comparison(title, *_summary_and_runs(SIR, times, runs=runs), "≤ 1.3×")


def fractions(options: argparse.Namespace) -> Iterator[Row]:
    """Values that are not whole take the summary's slower way."""
    model = jc.Model(SIR.initial, SIR.reactions, SIR.parameters, {**SIR.derived, "prevalence": "I/N"})
    calls = _summary_and_runs(model, TIMES, runs=50_000, record=["S", "I", "R", "prevalence"])
    yield _comparison("`summarize` over `simulate`, with the fraction I/N recorded", *calls, "")


def memory(options: argparse.Namespace) -> Iterator[Row]:
    few, many = (
        int(subprocess.check_output([sys.executable, "-c", _PEAK, str(runs)], cwd=Path(__file__).parent))
        for runs in (10**5, 10**7)
    )
    measured = f"{many / 1e6:.1f} MB against {few / 1e6:.1f} MB"
    yield "Peak memory of `summarize`, 10⁷ runs over 10⁵", measured, f"{figure(many / few)}×", "the same"


def dask(options: argparse.Namespace) -> Iterator[Row]:
    from distributed import Client, LocalCluster

    study = partial(jc.summarize, SIR, TIMES, seed=1, threads=1, progress=False)
    runs = round(options.seconds * 100_000 / best_time(partial(study, runs=100_000), budget=1)[0])
    seconds = {}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", **_NO_DASHBOARD) as cluster,
        Client(cluster) as client,
    ):
        for workers in (1, 2):
            cluster.scale(workers)
            client.wait_for_workers(workers)
            study(runs=10_000, executor=client)
            seconds[workers], _ = best_time(partial(study, runs=runs, executor=client), most=1)
    measured = f"{duration(seconds[2])} against {duration(seconds[1])}"
    yield (
        f"Speed of two Dask workers over one, {runs:,} runs",
        measured,
        f"{figure(seconds[1] / seconds[2])}×",
        "≥ 1.7×",
    )


ROWS = {measure.__name__: measure for measure in (sweep, summary, fractions, memory, dask)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30, help="the length of the Dask job on one worker")
    options = parse_rows(parser, ROWS)
    print(f"{hardware()}; the SIR model with 1,002 people\n")
    print(markdown_table(["What", "Measured", "Ratio", "Target"], []))
    for name in options.rows:
        for row in ROWS[name](options):
            print(markdown_row(row), flush=True)


if __name__ == "__main__":
    main()
