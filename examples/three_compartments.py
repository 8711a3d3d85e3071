"""The single-jump scheme on three compartments. Its error against the exact mean halves with its step."""

import matplotlib.pyplot as plt
import numpy as np

import jumpchain as jc

rates = {"-> A": 2e5, "A ->": 0.1, "B ->": 0.2, "A -> B": 1.0, "B -> A": 0.3, "B -> C": 0.5}
model = jc.Model({"A": 10**6, "B": 0, "C": 0}, [jc.Reaction(text, rate=rate) for text, rate in rates.items()])
times = np.linspace(0, 4, 21)

# Every rate is linear in the counts, so the mean field is the exact mean.
exact = jc.mean_field(model, times)["C"][-1]
steps, errors = [0.2, 0.1, 0.05, 0.025], []
for dt in steps:
    summary = jc.summarize(model, times, runs=200, seed=1, method=jc.SingleJump(dt))
    errors.append(abs(summary.mean("C")[-1] / exact - 1))
    print(f"dt = {dt}: E C(4) is off by {errors[-1]:.2%}")

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.5), layout="constrained")
summary.plot(ax=left)
right.plot(steps, errors, "o-")
right.set(xlabel="dt", ylabel="relative error of E C(4)", xlim=0, ylim=0)
figure.savefig("three_compartments.png")
