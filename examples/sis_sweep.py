"""The chance that one case of an SIS infection dies out, across R0, against the branching process's 1/R0."""

import matplotlib.pyplot as plt
import numpy as np

import jumpchain as jc

sis = jc.Model(
    initial={"S": 999, "I": 1},
    parameters={"R0": 2},
    reactions=[jc.Reaction("S + I -> 2 I", propensity="R0*S*I/(S + I)"), jc.Reaction("I -> S", rate=1)],
)
R0 = np.linspace(0.5, 4, 15)

# Each run goes on until the infection has either gone or taken hold.
result = jc.simulate(sis, [np.inf], runs=5000, seed=1, parameters={"R0": R0}, stop="I == 0 or I == 50")
chance = jc.estimate(result["I"][..., -1] == 0)
for row in zip(R0, chance.value, chance.low, chance.high, strict=True):
    print("R0 = {:.2f}: dies out with chance {:.3f} ({:.3f} to {:.3f})".format(*row))

figure, ax = plt.subplots(layout="constrained")
fine = np.linspace(R0[0], R0[-1], 200)
ax.plot(fine, np.minimum(1, 1 / fine), "0.5", label="branching process")
errors = [chance.value - chance.low, chance.high - chance.value]
ax.errorbar(R0, chance.value, errors, fmt="o", markersize=3, capsize=3, label="simulated, with 95% interval")
ax.set(xlabel="$R_0$", ylabel="chance of extinction", ylim=(0, 1.05))
ax.legend()
figure.savefig("sis_sweep.png")
