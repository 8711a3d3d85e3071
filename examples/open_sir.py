"""An SIR epidemic with births and deaths. In a population of 200 the mean of the runs is not the ODE's solution."""

import numpy as np

import jumpchain as jc

model = jc.Model(
    initial={"S": 198, "I": 2, "R": 0},
    parameters={"beta": 0.4, "gamma": 0.05, "mu": 1e-4},
    derived={"N": "S + I + R"},
    reactions=[
        jc.Reaction("-> S", propensity="mu*N"),
        jc.Reaction("S -> I", rate="beta*I/N"),
        jc.Reaction("I -> R", rate="gamma"),
        *(jc.Reaction(f"{name} ->", rate="mu") for name in "SIR"),
    ],
)
times = np.arange(101)

summary = jc.summarize(model, times, runs=20_000, seed=1)
ode = jc.mean_field(model, times)
error = summary.std("I")[30] / np.sqrt(summary.runs)
print(f"I(30): ODE {ode['I'][30]:.3f}, mean of runs {summary.mean('I')[30]:.2f} with standard error {error:.2f}")

ax = summary.plot()
ode.plot(ax=ax)
ax.figure.savefig("open_sir.png")
