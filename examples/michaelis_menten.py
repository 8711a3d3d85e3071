"""An enzyme reaction from its matrices of reactants and products, firing by firing."""

import numpy as np

import jumpchain as jc

# One row for each of E + S -> ES, ES -> E + S and ES -> E + P.
pre = [[1, 1, 0, 0], [0, 0, 1, 0], [0, 0, 1, 0]]
post = [[0, 0, 1, 0], [1, 1, 0, 0], [1, 0, 0, 1]]
model = jc.Model.from_matrices(pre, post, rates=[1, 1, 0.1], initial={"E": 5, "S": 100, "ES": 0, "P": 0})
print(model)

path = jc.trajectory(model, np.inf, seed=1)
print(f"P = {path['P'][-1]} after {len(path) - 1} firings, at time {path.times[-1]:.1f}")
print("values of E + ES:", np.unique(path["E"] + path["ES"]))
print("values of S + ES + P:", np.unique(path["S"] + path["ES"] + path["P"]))

path.plot().figure.savefig("michaelis_menten.png")
