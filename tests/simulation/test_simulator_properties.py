"""Properties that hold for any expression or network, tried on generated ones. The examples are the same each time."""

import math
import operator

import numpy as np
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

import jumpchain as jc
from support import EXACT_METHODS, assert_same_distribution, assert_same_mean

quick = settings(
    max_examples=120, derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)

STATE, PARAMETERS, NOW = {"A": 3, "B": 0, "C": 11}, {"k": 0.75, "K": 2.5}, 1.25

# Each expression is drawn as its text and its value in plain Python. These operations are correctly rounded, so the
# two must agree to the last bit.
OPERATIONS = {
    "({} + {})": operator.add,
    "({} - {})": operator.sub,
    "({}*{})": operator.mul,
    "({}/{})": operator.truediv,
    "(-{})": operator.neg,
    "({} < {})": operator.lt,
    "({} <= {})": operator.le,
    "({} > {})": operator.gt,
    "({} >= {})": operator.ge,
    "({} == {})": operator.eq,
    "({} != {})": operator.ne,
    "({} and {})": lambda a, b: bool(a and b),
    "({} or {})": lambda a, b: bool(a or b),
    "(not {})": operator.not_,
    "if({}, {}, {})": lambda condition, a, b: a if condition else b,
    "min({}, {})": min,
    "max({}, {}, {})": max,
    "abs({})": abs,
    "floor({})": math.floor,
    "ceil({})": math.ceil,
    "mod({}, {})": operator.mod,
    "sqrt({})": math.sqrt,
}
LEAVES = [*STATE.items(), *PARAMETERS.items(), ("t", NOW), *((repr(x), x) for x in (0, 1, 2, 0.1, 1e-7, 1e15))]


@st.composite
def expressions(draw):
    """Each step may use any earlier one, so that subexpressions are shared."""
    pool = [(text, float(value)) for text, value in LEAVES]
    for form in draw(st.lists(st.sampled_from(list(OPERATIONS)), min_size=1, max_size=12)):
        texts, values = zip(*(pool[-draw(st.integers(1, len(pool)))] for _ in range(form.count("{}"))), strict=True)
        try:
            pool.append((form.format(*texts), float(OPERATIONS[form](*values))))
        except (ArithmeticError, ValueError):
            continue
    assume(all(math.isfinite(value) and len(text) < 5000 for text, value in pool))
    return pool[len(LEAVES) :]


@quick
@given(expressions())
def test_the_vm_agrees_with_python(pool):
    derived = {f"d{index}": text for index, (text, _) in enumerate(pool)}
    result = jc.simulate(jc.Model(STATE, [], PARAMETERS, derived), [NOW], runs=20)
    for name, (text, value) in zip(derived, pool, strict=True):
        assert (result[name] == value).all(), text


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [
        ("exp", -700, 700),
        ("log", 1e-300, 1e300),
        ("log10", 1e-300, 1e300),
        ("sin", -1e6, 1e6),
        ("cos", -1e6, 1e6),
        ("tan", -1.5, 1.5),
        ("tanh", -50, 50),
    ],
)
@settings(quick, max_examples=40)
@given(data=st.data())
def test_elementary_functions_agree_with_python(name, low, high, data):
    times = sorted(data.draw(st.sets(st.floats(low, high), min_size=1)))
    result = jc.simulate(jc.Model({"X": 0}, [], derived={"y": f"{name}(t)"}), times, start=low)
    assert result["y"][0] == pytest.approx([getattr(math, name)(time) for time in times], rel=1e-14, abs=1e-20)


FACTORS = [
    "k",
    "K",
    "2",
    "A",
    "B",
    "(A - 1)",
    "(A - 2)",
    "A^2",
    "A^n",
    "K^n",
    "(A/K)^n",
    "(K/B)^n",
    "(K + A)",
    "(B + 1)",
]
FACTORS += ["(A + B + C)", "(A + 2*B)", "(A + A + C)", "(K + A + B)", "(K^n + A^n)", "(K + A^2)", "(1 + (B/K)^n)"]
LAWS = [
    "k*A*B",
    "k*A*(A - 1)/2",
    "k*A*B/(A + B + C)",
    "k*A/(K + A)",
    "k*C*A/(K + A)",
    "k*A^n/(K^n + A^n)",
    "K + k/(1 + (B/K)^n)",
    "k",
]
near_templates = st.builds(
    lambda law, changes: law + "".join(changes),
    st.sampled_from(LAWS),
    st.lists(st.builds(operator.add, st.sampled_from("*/+"), st.sampled_from(FACTORS)), max_size=3),
)


@settings(quick, max_examples=400)
@given(
    near_templates,
    st.sampled_from(["-> C", "A -> C", "2 A -> C", "A + B -> 2 B", "3 A + C -> B"]),
    st.tuples(*[st.sampled_from([0, 1, 2, 3, 50, 10**9])] * 3),
    st.sampled_from([1, 2, 2.5, 0, -1]),
)
def test_a_template_agrees_with_bytecode(law, equation, counts, exponent):
    def rate(text, served_by=None):
        reactions = [jc.Reaction(equation, propensity=text)]
        model = jc.Model(dict(zip("ABC", counts, strict=True)), reactions, PARAMETERS | {"n": exponent})
        assert served_by in (None, *model._network.laws())
        try:
            return model.rates().item()
        except jc.SimulationError:
            return math.nan

    plain = rate(f"if(C < 0, 0, {law})", "bytecode")
    assume(math.isfinite(plain))
    assert rate(law) == pytest.approx(plain, rel=1e-12, abs=0)


MASSES = {"A": 1, "B": 1, "C": 2, "D": 3}
SIDES = [["A", "B"], ["2 A", "A + B", "2 B", "C"], ["3 A", "A + C", "B + C", "2 A + B", "D"], ["2 C", "A + D", "4 B"]]
KINETICS = [
    {"rate": 0.3},
    {"rate": "0.1*(1 + cos(5*t))"},
    {"rate": "p"},
    {"rate": 1, "guard": "A > B"},
    {"propensity": 2},
    {"propensity": "3*A/(2 + A)"},
    {"propensity": "A*B/(A + B + C + D)"},
    {"propensity": "4/(1 + (C/2)^2.5)"},
    {"propensity": "sqrt(A + D)"},
]
balanced_reactions = st.builds(
    lambda sides, kinetics: jc.Reaction(f"{sides[0]} -> {sides[1]}", **kinetics),
    st.sampled_from(SIDES).flatmap(st.permutations),
    st.sampled_from(KINETICS),
)
closed_networks = st.builds(
    jc.Model,
    st.fixed_dictionaries(dict.fromkeys(MASSES, st.integers(0, 6))),
    st.lists(balanced_reactions, min_size=1, max_size=12),
    st.sampled_from([{"p": 1}, {"p": jc.Schedule([0, 0.4], [0, 1])}, {"p": jc.Schedule([0, 0.7], [1, 0], "linear")}]),
    events=st.sampled_from([[], [], [jc.Event(at=[0.25, 0.6], set={"A": "B", "B": "A"})]]),
)


@quick
@given(closed_networks, st.sampled_from(EXACT_METHODS))
def test_mass_is_conserved_and_no_count_is_negative(model, method):
    counts = jc.simulate(model, np.linspace(0, 1, 5), runs=20, seed=1, method=method).counts
    assert counts.min() >= 0
    masses = [MASSES[name] for name in model.species]
    assert (counts @ masses == np.dot(list(model.initial.values()), masses)).all()


@quick
@given(closed_networks, st.sampled_from([None, "A == 2", "C > D and t > 0.3"]), st.integers(0, 69))
def test_lanes_equal_the_one_run_path(model, stop, run):
    lanes = jc.simulate(model, [1], runs=70, seed=1, method="direct", stop=stop, threads=1)
    path = jc.trajectory(model, 1, run=run, seed=1, method="direct", stop=stop)
    assert np.array_equal(lanes.counts[run, 0], path.counts[-1])
    assert lanes.events[run] == (path.reactions >= 0).sum()


@settings(quick, max_examples=12)
@given(closed_networks)
def test_the_exact_methods_agree_with_one_another(model):
    direct, *others = (
        jc.simulate(model, [1], runs=4000, seed=seed, method=method) for seed, method in enumerate(EXACT_METHODS)
    )
    assume(direct.events.std() > 0.5 and direct.events.mean() > 1)
    for other in others:
        assert_same_distribution(direct.events, other.events)
        assert_same_mean(direct.counts @ [1, 3, 9, 27], other.counts @ [1, 3, 9, 27])
