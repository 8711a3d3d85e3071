"""Sojourns with the same mean but other shapes: they change how an epidemic rises, and how protection wanes."""

import matplotlib.pyplot as plt
import numpy as np

import jumpchain as jc


def sojourns(mean: float) -> dict[str, jc.Exponential | jc.Gamma | jc.Fixed]:
    return {"exponential": jc.Exponential(1 / mean), "gamma": jc.Gamma(3, mean / 3), "fixed": jc.Fixed(mean)}


figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
infection = jc.Reaction("S + I -> 2 I", propensity="2*S*I/1000")
endemic, protected = {}, {}

for shape, period in sojourns(1).items():
    sis = jc.Model({"S": 980, "I": 20}, [infection, jc.Reaction("I -> S", after=period)])
    summary = jc.summarize(sis, np.linspace(0, 12, 121), runs=100, seed=1)
    endemic[shape] = summary.mean("I")[-1]
    print(f"SIS, {shape} infectious period: I settles near {endemic[shape]:.0f} of 1000")
    summary.plot("I", ax=left, label=shape)

for shape, protection in sojourns(2).items():
    # Each vaccinated person's clock races against death and against infection despite the vaccine.
    vaccine = jc.Model(
        initial={"V": 990, "S": 0, "I": 10},
        parameters={"sigma": 0.2, "beta": 2, "mu": 0.05},
        derived={"N": "V + S + I"},
        reactions=[
            jc.Reaction("V -> S", after=protection),
            jc.Reaction("V -> I", propensity="sigma*beta*V*I/N"),
            jc.Reaction("S -> I", propensity="beta*S*I/N"),
            jc.Reaction("I -> S", rate=0.5),
            *(jc.Reaction(f"{name} ->", rate="mu") for name in "VSI"),
        ],
    )
    summary = jc.summarize(vaccine, np.linspace(0, 6, 121), runs=100, seed=1)
    protected[shape] = summary.mean("V")[60]
    print(f"vaccine, {shape} duration: {protected[shape]:.0f} of 990 are still protected at time 3")
    summary.plot("V", ax=right, label=shape)

left.set_title("SIS, by infectious period")
right.set_title("Leaky vaccine, by duration of protection")
figure.savefig("sojourn_times.png")
