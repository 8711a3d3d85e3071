"""Print the error of the approximate methods against their step, as the tables of docs/approximate-methods.md."""

import math
from functools import partial

import numpy as np

import jumpchain as jc
from timing import markdown_table

simulate = partial(jc.simulate, seed=1, progress=False)


def mass_action(initial: dict[str, int], rates: dict[str, float]) -> jc.Model:
    return jc.Model(initial, [jc.Reaction(equation, rate=rate) for equation, rate in rates.items()])


def error(samples: np.ndarray, exact: float) -> str:
    return f"{samples.mean() / exact - 1:+.1%}"


def tau_leaping() -> str:
    rates = {"S1 ->": 1, "2 S1 -> S2": 0.002, "S2 -> 2 S1": 0.5, "S2 -> S3": 0.04}
    dimerisation = mass_action({"S1": 4150, "S2": 39565, "S3": 3445}, rates)
    decay = mass_action({"X": 10**9}, {"X ->": 1})
    growth = mass_action({"N": 100}, {"N -> 2 N": 0.03, "N ->": 0.01})
    rows = []
    for epsilon in (0.1, 0.03, 0.01, 0.003):
        method = jc.TauLeap(epsilon)
        monomers = simulate(dimerisation, [10], runs=4000, method=method)["S1"]
        left = simulate(decay, [3], runs=100, method=method)["X"]
        grown = simulate(growth, [1000], runs=10_000, method=method)["N"]
        spread = f"{monomers.mean():.0f} ± {monomers.std(ddof=1):.1f}"
        rows.append([str(epsilon), spread, error(left, 1e9 * math.exp(-3)), error(grown, 100 * math.exp(20))])
    monomers = simulate(dimerisation, [10], runs=1000)["S1"]
    rows.append(["exact", f"{monomers.mean():.0f} ± {monomers.std(ddof=1):.1f}", "0", "0"])
    return markdown_table(["ε", "Dimerisation, S1(10): mean ± sd", "Decay: mean", "Growth: mean"], rows)


def single_jump() -> str:
    chain = mass_action({"A": 10**9, "B": 0}, {"A -> B": 1, "B ->": 1})
    rows = []
    for dt in (0.2, 0.1, 0.05, 0.025):
        result = simulate(chain, [2], runs=100, method=jc.SingleJump(dt))
        rows.append([str(dt), error(result["B"], 2e9 * math.exp(-2))])
    return markdown_table(["dt", "Two stages: mean of B(2)"], rows)


if __name__ == "__main__":
    print(tau_leaping(), single_jump(), sep="\n\n")
