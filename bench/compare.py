"""Time jumpchain beside other simulators: one thread, warm, set-up apart, after checking that the means agree.

Install the peers with `pip install -r bench/requirements.txt`. The exit status is 1 if any means disagree.
"""

import argparse
import importlib
import json
import statistics
import sys
from dataclasses import asdict, dataclass, field
from importlib import metadata
from pathlib import Path

import numpy as np

import jumpchain as jc
from agreement import DisagreementError, check_means, features
from networks import Network
from peers import Peer
from timing import Clock, best_on_clock, best_time, duration, figure, hardware, markdown_table, parse_rows
from workloads import WORKLOADS, Workload

PEER_SECONDS = 1.5  # of runs in one timing
SINGLE_RUN_CALLS = 32  # the one-run row is an average over this many calls


@dataclass
class Timing:
    name: str
    setup_seconds: float
    seconds_per_run: float
    runs: int
    standard_errors_apart: float | None = None


@dataclass
class Row:
    key: str
    title: str
    floor: float | None
    goal: float | None
    method: str
    firings_per_run: float
    ours: Timing
    peers: list[Timing] = field(default_factory=list)
    disagreements: list[str] = field(default_factory=list)

    @property
    def fastest(self) -> Timing | None:
        return min(self.peers, key=lambda peer: peer.seconds_per_run, default=None)

    @property
    def ratio(self) -> float | None:
        if self.fastest is None or self.disagreements:
            return None
        return self.fastest.seconds_per_run / self.ours.seconds_per_run


def time_jumpchain(key: str, workload: Workload) -> tuple[Row, np.ndarray, tuple[str, ...]]:
    workload.model()  # imports the file's reader
    setup, model = best_time(workload.model, most=1)
    times, method = workload.times, workload.method()
    calls = SINGLE_RUN_CALLS if workload.runs == 1 else 1

    def simulate(times: np.ndarray, runs: int, seed: int) -> jc.Result:
        return jc.simulate(model, times, runs=runs, seed=seed, method=method, threads=1, progress=False)

    setup += best_time(lambda: simulate(times * 1e-6, 1, 0), most=1)[0]
    seconds, results = best_time(lambda: [simulate(times, workload.runs, seed + 1) for seed in range(calls)], budget=8)
    runs = calls * workload.runs
    firings = sum(float(result.events.sum()) for result in results) / runs
    ours = Timing("jumpchain", setup, seconds / runs, runs)
    row = Row(key, workload.title, workload.floor, workload.goal, str(results[0].method), firings, ours)
    return row, np.concatenate([features(result.counts) for result in results]), model.species


def time_peer(name: str, peer: Peer, workload: Workload, network: Network) -> tuple[Timing, np.ndarray]:
    importlib.import_module(peer.module)
    setup, simulate = best_time(lambda: peer.prepare(network, workload.times), most=1)
    runs = workload.runs if peer.whole_ensemble else 1
    while True:  # the shorter batches warm it up
        clock = Clock()
        counts = simulate(runs, 1, clock)
        if clock.seconds > PEER_SECONDS / 2 or peer.whole_ensemble:
            break
        runs = round(runs * min(PEER_SECONDS / clock.seconds, 30))
    seconds = clock.seconds
    if seconds < 3 * PEER_SECONDS:
        seconds = min(seconds, best_on_clock(lambda clock: simulate(runs, 1, clock), most=2)[0])
    return Timing(name, setup, seconds / runs, runs), features(counts)


def measure(key: str, options: argparse.Namespace) -> Row:
    workload = WORKLOADS[key]
    row, ours, species = time_jumpchain(key, workload)
    note(f"{key}: jumpchain ({row.method}) {duration(row.ours.seconds_per_run)} a run")
    if options.no_peers:
        return row
    network = workload.network()
    labels = network.labels or list(network.initial)
    columns = {name: index for index, name in enumerate(species)}
    ours = ours[..., [columns[label] for label in labels]]
    for name in workload.field_of_peers if options.all_peers else workload.fastest:
        peer = workload.field_of_peers[name]
        if len(network.channels) > peer.most_reactions:
            note(f"{key}: {name} left out, as it needs minutes for a network of this size")
            continue
        timing, theirs = time_peer(name, peer, workload, network)
        row.peers.append(timing)
        note(f"{key}: {name} {duration(timing.seconds_per_run)} a run, from {timing.runs}")
        try:
            timing.standard_errors_apart = check_means(ours, theirs, labels, workload.bias)
        except DisagreementError as error:
            row.disagreements.append(f"{key}: THE MEANS DISAGREE with {name}: {error}")
            note(row.disagreements[-1])
    return row


def note(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


def ratio_over_floor(rows: list[Row]) -> float | None:
    shares = [row.ratio / row.floor for row in rows if row.ratio and row.floor]
    return statistics.geometric_mean(shares) if shares else None


def versions(rows: list[Row]) -> dict[str, str]:
    packages = {WORKLOADS[row.key].field_of_peers[peer.name].package for row in rows for peer in row.peers}
    return {"jumpchain": jc.__version__} | {package: metadata.version(package) for package in sorted(packages)}


def report(rows: list[Row]) -> str:
    def times(value: float | None) -> str:
        return "" if value is None else f"{figure(value)}×"

    def cells(row: Row) -> list[str]:
        ours, peer = row.ours, row.fastest
        return [
            *(row.title, f"{WORKLOADS[row.key].runs:,}", row.method, duration(ours.seconds_per_run)),
            *((peer.name, duration(peer.seconds_per_run)) if peer else ("", "")),
            *("MEANS DISAGREE" if row.disagreements else times(row.ratio), times(row.floor), times(row.goal)),
            *(duration(ours.setup_seconds), duration(peer.setup_seconds) if peer else ""),
        ]

    header = ["Workload", "Runs", "Method", "Per run", "Fastest peer", "Its time", "Ratio", "Floor", "Goal"]
    parts = [markdown_table([*header, "Set-up", "Its set-up"], map(cells, rows))]
    if (mean := ratio_over_floor(rows)) is not None:
        below = [row.key for row in rows if row.ratio and row.floor and row.ratio < row.floor]
        parts.append(f"Geometric mean of ratio over floor: {mean:.2f}. Below the floor: {', '.join(below) or 'none'}.")
    parts.append(f"{hardware()}; {', '.join(' '.join(pair) for pair in versions(rows).items())}.")
    return "\n\n".join(parts)


def draw(rows: list[Row], path: Path) -> None:
    from matplotlib.figure import Figure

    rows = [row for row in rows if row.ratio]
    chart = Figure(figsize=(8, 1.3 + 0.36 * len(rows)), layout="constrained")
    axes = chart.subplots()
    ratios = np.array([row.ratio for row in rows])
    axes.barh([row.title for row in rows], ratios - 1, left=1, height=0.6, color="#3b75af")
    for index, row in enumerate(rows):
        place = {"xy": (1.01, index), "xycoords": axes.get_yaxis_transform(), "va": "center"}
        axes.annotate(f"{figure(row.ratio)}× {row.fastest.name}", **place)
    for mark, colour in (("floor", "black"), ("goal", "#e1812c")):
        values = [getattr(row, mark) or np.nan for row in rows]
        axes.plot(values, range(len(rows)), "|", color=colour, markersize=16, markeredgewidth=2, label=mark)
    axes.set(xscale="log", xlabel="times faster than the fastest peer, one thread", ylim=(len(rows) - 0.5, -0.5))
    axes.xaxis.set_major_formatter("{x:g}×")
    axes.spines[["top", "right"]].set_visible(False)
    chart.legend(frameon=False, loc="outside upper center", ncols=2)
    chart.savefig(path, dpi=130)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--all-peers", action="store_true", help="time every peer, not only those known to be fastest")
    which.add_argument("--no-peers", action="store_true", help="time only jumpchain")
    parser.add_argument("--json", type=Path, metavar="FILE", help="save every measurement")
    parser.add_argument("--chart", type=Path, metavar="FILE.png", help="draw the ratios")
    options = parse_rows(parser, WORKLOADS)
    if options.chart and options.no_peers:
        parser.error("--chart draws ratios, which need peers")

    rows = [measure(key, options) for key in options.rows]
    print(report(rows))
    if options.json:
        record = {
            "hardware": hardware(),
            "versions": versions(rows),
            "ratio_over_floor": ratio_over_floor(rows),
            "rows": [asdict(row) | {"ratio": row.ratio} for row in rows],
        }
        options.json.write_text(json.dumps(record, indent=2) + "\n")
    if options.chart:
        draw(rows, options.chart)
    disagreements = [text for row in rows for text in row.disagreements]
    for text in disagreements:
        note(text)
    return 1 if disagreements else 0


if __name__ == "__main__":
    sys.exit(main())
