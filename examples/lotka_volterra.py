"""Rabbits and foxes cycle for ever in the ODE, but in the stochastic model one of them dies out."""

import matplotlib.pyplot as plt
import numpy as np

import jumpchain as jc

model = jc.Model(
    initial={"R": 20, "F": 20},
    reactions=[
        jc.Reaction("R -> 2 R", rate=1),
        jc.Reaction("F + R -> 2 F", rate=0.01),
        jc.Reaction("F ->", rate=1),
    ],
)
# Without foxes the rabbits multiply without end, so a run needs a rule that stops it.
extinction = "R == 0 or F == 0"

result = jc.simulate(model, [np.inf], runs=1000, seed=1, stop=extinction, max_events=10**7)
print("chance that the foxes die out first:", jc.estimate(result["F"][:, -1] == 0))
print("mean time until either does:", jc.estimate(result.stop_time))

run = np.argsort(result.stop_time)[result.runs // 2]
path = jc.trajectory(model, np.inf, seed=result.seed, run=run, stop=extinction)
figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained", width_ratios=[3, 2])
path.plot(ax=left).set_title("The run of median length")
ode = jc.mean_field(model, np.linspace(0, 10, 400))
right.plot(ode["R"], ode["F"], "k--", label="ODE")
path.plot_phase("R", "F", ax=right)
figure.savefig("lotka_volterra.png")
