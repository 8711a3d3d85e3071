from concurrent.futures import ThreadPoolExecutor

import pytest
from model_files import ANTIMONY, one_run, parts_of

import jumpchain as jc


def test_a_model_as_people_type_it(load):
    model = load(ANTIMONY)
    assert (model.name, dict(model.initial), list(model.reaction_names)) == ("model", {"X": 4}, ["birth", "death"])
    assert ([r.propensity for r in model.reactions], dict(model.parameters)) == (["b", "d*X"], {"b": 10, "d": 0.5})


def test_pasted_signs(load):
    pasted = "J: A\u00a0→ B; 3×A − B; A = 2; B = 1"
    assert parts_of(load(pasted)) == parts_of(load("J: A -> B; 3*A - B; A = 2; B = 1"))
    assert load(pasted).rates() == pytest.approx([6, 1])


def test_modules_imports_and_events(load, tmp_path, monkeypatch):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    (elsewhere / "part.ant").write_text("model dose(X)\n  species X = 0\nend\n")
    monkeypatch.chdir(elsewhere)
    (tmp_path / "part.ant").write_text("model dose(X)\n  species X = 0\n  at (time >= 2): X = X + 5\nend\n")
    model = load('import "part.ant"\nmodel *whole()\n  species Y = 1\n  a: dose(Y); b: dose(Y); twice := 2*Y\nend')
    # Both events take their values as they trigger.
    assert one_run(model, [0, 2]) == {"Y": [1, 6], "twice": [2, 12]}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("X = 1\nJ: X => ; k*(X\n", "line 2: .*syntax error"),
        ("# k is missing\nX = 1\nJ: X => ; k*X\n", "line 3: parameter 'k'.*undefined"),
        ("X = 1\nJ: 1.5 X => ; X\n", "line 2: reaction 'J'.*fractional"),
        ("J: X => ; X; X = 1\ny' = 2; y = 0", "line 2: .*rate rule for 'y'"),
        ("J: X => ; β*X", "line 1: .*not 'β'"),
        ("k = 1", "no species"),
        ("X = 1; X => ; k*X; k = normal(1, 2)", "required package 'distrib'"),
        ("X = 1\nX => ; " + "+".join("X" * 100_000), "line 2: .*limit"),
        ("X = 1\nX => ; " + "abs(" * 3000 + "X" + ")" * 3000, "line 2: .*limit"),
        ("model m0()\nend\n" + "".join(f"model m{i + 1}()\na: m{i}(); b: m{i}()\nend\n" for i in range(30)), "limit"),
    ],
    ids=lambda value: value[:30],
)
def test_mistakes_are_placed_in_the_antimony(load, text, words):
    with pytest.raises(jc.ModelError, match=rf"model\.ant.*{words}"):
        load(text)


def test_threads_do_not_mix_their_models(load):
    def start(count):
        return load(f"X => ; X; X = {count}", f"m{count}.ant").initial["X"]

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(start, range(12))) == list(range(12))
