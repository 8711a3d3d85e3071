"""The models and run lengths of the benchmark."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

import jumpchain as jc
import networks
import peers
from timing import instruction_set

DATA = Path(os.environ.get("JUMPCHAIN_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


@dataclass(frozen=True)
class Workload:
    title: str
    source: str | networks.Network
    """A file under the data folder, or the network itself."""
    until: float
    points: int
    runs: int
    fastest: tuple[str, ...]
    """The peers that came first with --all-peers, and any close behind."""
    floor: float | None = None
    goal: float | None = None
    field_of_peers: dict[str, peers.Peer] = field(default_factory=lambda: peers.EXACT)
    method: Callable[[], Any] = lambda: "auto"
    bias: float = 0.0
    """How far, relatively, the means of two right implementations of an approximate method may differ."""

    @property
    def times(self) -> np.ndarray:
        return np.linspace(0, self.until, self.points)

    def model(self) -> jc.Model:
        if isinstance(self.source, networks.Network):
            return self.source.to_model()
        return jc.load(self._path()) if self.source.endswith(".net") else jc.load(self._path(), molecules_per_unit=1)

    def network(self) -> networks.Network:
        if isinstance(self.source, networks.Network):
            return self.source
        return (networks.read_net if self.source.endswith(".net") else networks.read_sbml)(self._path())

    def _path(self) -> Path:
        path = DATA / str(self.source)
        if not path.is_file():
            raise SystemExit(f"no file {path}; set JUMPCHAIN_DATA to the folder of public test files")
        return path


def _repressilator() -> networks.Network:
    rates: dict[str, float | str] = {}
    for i in range(3):
        rates[f"-> m{i}"] = f"0.03 + 30/(1 + (p{(i + 2) % 3}/40.0)^2)"  # GillesPy2 divides whole numbers as C does
        rates |= {f"m{i} ->": 0.3466, f"m{i} -> m{i} p{i}": 6.93, f"p{i} ->": 0.0693}
    return networks.typed({"m0": 0, "m1": 20, "m2": 0, "p0": 0, "p1": 0, "p2": 0}, rates)


def _biomodel(number: int) -> str:
    return f"biomodels/BIOMD{number:010d}.xml"


DIMERISATION = networks.typed(
    {"S1": 4150, "S2": 39565, "S3": 3445}, {"S1 ->": 1.0, "S1 S1 -> S2": 0.001, "S2 -> S1 S1": 0.5, "S2 -> S3": 0.04}
)
OPEN_SIR = networks.typed(
    {"S": 999_000, "I": 1000, "R": 0},
    {"-> S": "1e-4*(S + I + R)", "S -> I": "0.4*S*I/(S + I + R)", "I -> R": 0.05}
    | {f"{name} ->": 1e-4 for name in "SIR"},
)

REBOP, BNGSIM, COPASI = "rebop", "bngsim", "COPASI (direct)"
VILAR_FLOOR = 9 if instruction_set() == "avx512" else 5

WORKLOADS = {
    "sir": Workload("SIR", "networks/sir.net", 30, 31, 100_000, (REBOP,), 8, 25),
    "vilar": Workload("Vilar oscillator", "networks/vilar.net", 200, 201, 256, (REBOP,), VILAR_FLOOR, 25),
    "multistate": Workload("multistate", "networks/multistate.net", 100, 101, 512, (REBOP, BNGSIM), 5, 15),
    "repressilator": Workload("Repressilator", _repressilator(), 1000, 101, 256, (COPASI, REBOP), 8, 20),
    "vilar-one": Workload("Vilar oscillator, one run", "networks/vilar.net", 200, 201, 1, (REBOP,), 1.2, 3),
    "multisite2": Workload("multisite2", "networks/multisite2.net", 10, 101, 32, (REBOP, BNGSIM), 10, 25),
    "egfr_net": Workload("egfr_net", "networks/egfr_net.net", 10, 101, 16, (BNGSIM,), 35, 80),
    "BCRSSA": Workload("BCRSSA", "networks/BCRSSA.net", 1, 101, 32, (BNGSIM,), 100, 250),
    "fceri_gamma2": Workload("fceri_gamma2", "networks/fceri_gamma2.net", 10, 101, 32, (BNGSIM,), 60, 200),
    "tau-leap": Workload(
        "Dimerisation, tau-leaping",
        DIMERISATION,
        10,
        11,
        10_000,
        ("COPASI",),
        6,
        20,
        field_of_peers=peers.TAU_LEAP,
        method=lambda: jc.TauLeap(epsilon=0.03),
        bias=0.01,
    ),
    "single-jump": Workload(
        "Open SIR, single jump",
        OPEN_SIR,
        120,
        121,
        4000,
        ("NumPy",),
        4,
        10,
        field_of_peers=peers.SINGLE_JUMP,
        method=lambda: jc.SingleJump(0.1),
    ),
    # Held out: tune nothing on these, so that they show what an unseen model gets.
    "biomodel-10": Workload("MAPK cascade, BioModels 10", _biomodel(10), 9000, 101, 512, (COPASI, REBOP)),
    "biomodel-478": Workload("Ras/cAMP/PKA, BioModels 478", _biomodel(478), 10, 101, 128, (BNGSIM, REBOP)),
    "biomodel-105": Workload("Proteolysis, BioModels 105", _biomodel(105), 43_200, 101, 256, (REBOP, BNGSIM)),
}
