"""The circadian clock of Vilar, Kueh, Barkai and Leibler (PNAS 99:5988, 2002). Time is in hours.

With a slowly decaying repressor the ODE comes to rest after one peak, while noise keeps the real clock ticking.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import find_peaks

import jumpchain as jc

rates = {
    # The activator A binds its own gene and that of the repressor R, and speeds up both.
    "Da + A -> Da_on": 1,
    "Dr + A -> Dr_on": 1,
    "Da_on -> Da + A": 50,
    "Dr_on -> Dr + A": 100,
    "Da -> Da + Ma": 50,
    "Dr -> Dr + Mr": 0.01,
    "Da_on -> Da_on + Ma": 500,
    "Dr_on -> Dr_on + Mr": 50,
    "Ma -> Ma + A": 50,
    "Mr -> Mr + R": 5,
    # R holds A in the complex C until A decays.
    "A + R -> C": 2,
    "C -> R": 1,
    "Ma ->": 10,
    "Mr ->": 0.5,
    "A ->": 1,
    "R ->": "deltaR",
}
clock = jc.Model(
    initial={"Da": 1, "Dr": 1} | dict.fromkeys(["Da_on", "Dr_on", "Ma", "Mr", "A", "C", "R"], 0),
    reactions=[jc.Reaction(equation, rate=rate) for equation, rate in rates.items()],
    parameters={"deltaR": 0.2},
)
times = np.linspace(0, 400, 2001)

figure, axes = plt.subplots(2, figsize=(9, 5), layout="constrained", sharex=True)
peaks = {}
for ax, decay in zip(axes, (0.2, 0.05), strict=True):
    model = clock.replace(parameters={"deltaR": decay})
    run, ode = jc.simulate(model, times, seed=1, record="R"), jc.mean_field(model, times)
    peaks[decay] = [len(find_peaks(counts, prominence=500)[0]) for counts in (ode["R"], run["R"][0])]
    print("deltaR = {}: {} peaks of R in the ODE, {} in a stochastic run".format(decay, *peaks[decay]))
    run.plot(ax=ax)
    ode.plot("R", ax=ax).set_title(f"deltaR = {decay}")
figure.savefig("vilar_oscillator.png")
