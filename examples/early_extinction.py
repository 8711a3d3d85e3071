"""How likely is it that an outbreak dies out early, and how large does it grow if it does not?"""

from importlib.util import find_spec

import numpy as np

import jumpchain as jc

sir = jc.Model(
    initial={"S": 1000, "I": 2, "R": 0},
    parameters={"beta": 2.0, "gamma": 1.0},
    derived={"N": "S + I + R"},
    reactions=[
        jc.Reaction("S + I -> 2 I", propensity="beta*S*I/N", name="infection"),
        jc.Reaction("I -> R", rate="gamma", name="recovery"),
    ],
)

result = jc.simulate(sir, [5, np.inf], runs=100_000, seed=1, stop="I == 0")
died_early = result.stop_time < 5
chance = jc.estimate(died_early)
final_size = jc.estimate(result["R"][~died_early, -1])
print("chance of early extinction:", chance)
print("final size otherwise:", final_size)

if find_spec("matplotlib"):
    import matplotlib.pyplot as plt

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.2), layout="constrained", width_ratios=[3, 2])
    course = jc.simulate(sir, np.linspace(0, 16, 161), runs=2000, seed=1)
    course.plot("I", ax=left, runs=8)
    jc.mean_field(sir, course.times).plot("I", ax=left)
    left.legend(title="median, 50% and 90% of runs", fontsize="small", title_fontsize="small")
    left.set(title="Infectious people", ylabel="count")
    result.plot_distribution("R", ax=right)
    right.set(title=f"Final size: {chance.value:.1%} die out early", xlabel="people ever infected")
    figure.savefig("sir.png", dpi=100)
