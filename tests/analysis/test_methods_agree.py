"""Every exact method against the master equation, on small random models."""

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import jumpchain as jc
from support import assert_distribution, each_exact_method

SPECIES = ("A", "B", "C")
RUNS = 3000
LAWS = ("1", "A", "A*B/(1 + C)", "3*B/(2 + B)", "4/(1 + (C/2)^2)", "sqrt(A + C)", "B*(1 + sin(3*t))", "k*C", "total/3")
GUARDS = (None, None, None, "A > 1", "B != C", "t > 0.4")
EVENTS = (
    (),
    (jc.Event(at=0.3, set={"A": "A + 2", "B": "floor(B/2)"}),),
    (jc.Event(when="A < B", set={"A": "B", "B": "A"}),),
)


@st.composite
def reactions(draw):
    """None makes more individuals than it takes, unless a guard caps them, so the states are few."""
    side = st.lists(st.sampled_from(SPECIES), max_size=3)
    left, right = draw(side), draw(side)
    assume(sorted(left) != sorted(right))
    guards = [draw(st.sampled_from(GUARDS)), "total < 12" if len(right) > len(left) else None]
    guard = " and ".join(filter(None, guards)) or None
    size = draw(st.sampled_from([0.2, 0.7, 1.5]))
    law = draw(
        st.sampled_from([{"rate": size}, {"rate": "k"}, {"propensity": f"{size}*{draw(st.sampled_from(LAWS))}"}])
    )
    return jc.Reaction(f"{' + '.join(left)} -> {' + '.join(right)}", guard=guard, **law)


models = st.builds(
    jc.Model,
    st.fixed_dictionaries({name: st.integers(0, 5) for name in SPECIES}),
    st.lists(reactions(), min_size=2, max_size=5),
    st.sampled_from([{"k": 0.5}, {"k": jc.Schedule([0, 0.5], [0.2, 1])}, {"k": jc.Schedule([0, 1], [1, 0], "linear")}]),
    st.just({"total": "A + B + C"}),
    st.sampled_from(EVENTS),
)


@each_exact_method
@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(model=models)
def test_states_follow_the_master_equation(method, model):
    equation = jc.MasterEquation(model)
    chances = equation.solve([0.8], tolerance=1e-10).probabilities[0]
    assume(chances.max() < 0.9)
    counts = jc.simulate(model, [0.8], runs=RUNS, seed=1, method=method, threads=1).counts[:, 0]
    order = np.argsort(-chances)
    rank = {tuple(state): place for place, state in enumerate(equation.states[order])}
    assert_distribution([rank[tuple(state)] for state in counts], chances[order])
