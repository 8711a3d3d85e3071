"""Runaway growth to 5e10 individuals. Exact simulation would need 1e11 firings a run; tau-leaping takes leaps.

Each leap falls a little short, and in exponential growth that compounds, so compare results at several epsilon.
"""

import matplotlib.pyplot as plt
import numpy as np

import jumpchain as jc

model = jc.Model({"N": 100}, [jc.Reaction("N -> 2 N", rate=0.03), jc.Reaction("N ->", rate=0.01)])
times = np.linspace(0, 1000, 11)
exact = 100 * np.exp(0.02 * times)
print(f"exact E N(1000): {exact[-1]:.3g}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
means = {}
for epsilon in (0.03, 0.01, 0.003):
    summary = jc.summarize(model, times, runs=500, seed=1, method=jc.TauLeap(epsilon))
    means[epsilon] = summary.mean("N")
    print(f"epsilon = {epsilon}: {means[epsilon][-1]:.3g}")
    right.plot(times, means[epsilon] / exact, label=f"epsilon = {epsilon}")
summary.plot(ax=left).set_yscale("log")
right.set(xlabel="time", ylabel="mean over exact mean")
right.legend()
figure.savefig("birth_death.png")
