import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mrbh_asktell import Choice, Guided, InputError, Integer, Optimizer, Problem, Real, Swarm
from tests.support import spend

TWO = {"f": "min", "g": "max"}
NAMES = [f"x{i}" for i in range(10)]


def first_designs(variables, constraints, n=100):
    return Optimizer(Problem(variables, TWO, constraints=constraints), seed=0).ask(n).x


def random_case(rng):
    """A mixed problem built round one feasible design, and a check of it written apart."""
    kinds = [
        (Real(-1, 2), lambda v: -1 <= v <= 2, 0.5),
        (Real(0.1, 10, log=True), lambda v: 0.1 <= v <= 10, 1.0),
        (Real(0, 1.5, step=0.05), lambda v: 0 <= v <= 1.5 and v == round(v * 20) / 20, 0.35),
        (Integer(-3, 9), lambda v: type(v) is int and -3 <= v <= 9, 2),
        (Choice([0.5, 1, 2.25, 4]), lambda v: v in (0.5, 1, 2.25, 4), 1),
    ]
    picked = dict(
        zip(NAMES, (kinds[i] for i in rng.integers(5, size=rng.integers(3, 8))), strict=False)
    )
    centre = {name: kind[2] for name, kind in picked.items()}
    rules = []
    for sign in rng.choice(["==", "<=", ">=", "curved"], rng.integers(1, 4)):
        names = rng.choice(list(picked), rng.integers(2, len(picked) + 1), replace=False)
        power = " ** 2" if sign == "curved" else ""
        left = " + ".join(f"{rng.choice([1, 1, 2, -1, 0.5])} * {name}{power}" for name in names)
        right = round(eval(left, {}, centre) + {"==": 0, ">=": -0.3}.get(sign, 0.3), 9)
        rules.append((left, sign.replace("curved", "<="), right))
    variables = {name: kind[0] for name, kind in picked.items()} | {"label": Choice(["a", "b"])}

    def problem(count):
        return Problem(variables, TWO, constraints=[f"{a} {s} {b}" for a, s, b in rules[:count]])

    def check(params, count):
        assert all(allowed(params[name]) for name, (_, allowed, _) in picked.items())
        for left, sign, right in rules[:count]:
            over = eval(left, {}, params) - right
            assert {"==": abs(over), "<=": over, ">=": -over}[sign] <= 1e-9

    return problem, check


@pytest.mark.parametrize("strategy", [Swarm(size=8), Guided(initial=6)], ids=["swarm", "guided"])
@settings(max_examples=20)
@given(seed=st.integers(0, 10**6))
def test_no_candidate_is_out_of_bounds_off_grid_in_breach_or_repeated(strategy, seed):
    problem, check = random_case(np.random.default_rng(seed))
    optimizer, seen, count = Optimizer(problem(1), strategy, seed), set(), 1
    for step in range(5):
        if step == 2:
            optimizer.update(problem(count := 3))
        if step == 3:
            optimizer.save(Path("run.json"))
            optimizer = Optimizer.load("run.json")
        batch = optimizer.ask(6 if step == 0 else 3)
        assert batch or "used up" in batch.reason
        for candidate in batch:
            check(candidate.params, count)
            design = tuple(candidate.params.values())
            assert design not in seen
            seen.add(design)
            if candidate.id % 5 != 4:
                optimizer.tell(candidate.id, [sum(design[:-1]), design[0] * design[1]])
    assert len(seen) >= 2


def test_a_checkpoint_edited_to_impossible_constraints_is_refused_by_name():
    Optimizer(Problem({"a": (0, 1)}, TWO, constraints=["a >= 0.5"])).save(path := Path("c.json"))
    path.write_text(path.read_text().replace(">= 0.5", ">= 5"))
    with pytest.raises(InputError, match="No design.*a >= 5"):  # noqa: RUF043
        Optimizer.load(path).ask(1)


def test_a_simplex_of_a_millionth_of_the_box_is_filled_evenly():
    x = first_designs(dict.fromkeys(NAMES, (0, 1)), [" + ".join(NAMES) + " <= 1"])
    assert x.sum(axis=1).max() <= 1
    assert x.mean(axis=0) == pytest.approx(np.full(10, 1 / 11), abs=0.04)
    assert (x.max(axis=0) > 0.3).all()
    assert np.mean(x == 0) < 0.02


def test_a_ball_of_a_millionth_of_the_box_is_filled_evenly():
    ball = " + ".join(f"({name} - 0.7) ** 2" for name in NAMES[:4]) + " <= 0.02 ** 2"
    x = (first_designs(dict.fromkeys(NAMES[:4], (0, 1)), [ball]) - 0.7) / 0.02
    radii = np.linalg.norm(x, axis=1)
    assert radii.max() <= 1
    assert 0.7 < np.median(radii) < 0.97
    assert np.abs(x.mean(axis=0)).max() < 0.2


@pytest.mark.parametrize("most", [2, 6])
def test_first_designs_leave_a_limit_that_every_random_point_breaks(most):
    variables = {f"x{j}": (0, 1) for j in range(20)}
    problem = Problem(variables, {"f": "min"}, constraints=[f"{' + '.join(variables)} <= {most}"])
    sums = Optimizer(problem, seed=0).ask(24).x.sum(axis=1)
    assert 0.9 * most < sums.mean() < 0.98 * most  # about 20 / 21 of it, if they are spread evenly


def test_several_equalities_hold_on_a_grid():
    weights = np.array([3, 7, 11, 2, 5, 13])
    rules = [
        " + ".join(NAMES[:6]) + " == 100",
        " + ".join(f"{w} * {name}" for w, name in zip(weights, NAMES, strict=False)) + " == 640.5",
    ]
    x = first_designs(dict.fromkeys(NAMES[:6], Real(0, 60, step=0.5)), rules, 40)
    assert len(np.unique(x, axis=0)) == 40
    assert (x.sum(axis=1) == 100).all()
    assert (x @ weights == 640.5).all()
    assert (x % 0.5 == 0).all()
    assert x.std(axis=0).min() > 4


def test_chained_ratio_holds_in_the_users_own_arithmetic():
    problem = Problem({"a": (0, 1), "b": (0, 1)}, TWO, constraints=["0.2 <= a / b <= 5"])
    optimizer = spend(Optimizer(problem, Swarm(size=10), 0), lambda p: [p["a"], p["b"]], 300)
    assert all(0.2 <= a / b <= 5 for a, b in optimizer.trials().x)


@pytest.mark.parametrize("strategy", [Swarm(size=5), "guided"])
def test_a_finite_space_is_used_up_completely_and_says_so(strategy):
    variables = dict.fromkeys("abc", Real(0, 0.5, step=0.1)) | {"q": Choice(["oil", "water"])}
    problem = Problem(variables, TWO, constraints=["a + b + c == 0.6", "a * b <= 0.06"])
    expected = [
        c for c in itertools.product(range(6), repeat=3) if sum(c) == 6 and c[0] * c[1] <= 6
    ]
    optimizer = spend(Optimizer(problem, strategy, 0), lambda p: [p["a"], p["b"]], 60)
    assert (
        len(np.unique(optimizer.trials().x, axis=0)) == len(optimizer.trials()) == 2 * len(expected)
    )
    assert optimizer.ask(1) == []
    assert "space is used up" in optimizer.ask(1).reason


@pytest.mark.parametrize(
    ("variable", "constraints", "blamed"),
    [
        (Real(0, 1), ["a <= 0.9", "a + b >= 1.5", "a + b <= 1"], [1, 2]),
        (Real(0, 1), ["a ** 2 + b ** 2 >= 3", "a <= b"], [0]),
        (Integer(0, 9), ["a <= 8", "2 * a + 4 * b == 7"], [1]),
    ],
)
def test_constraints_that_cannot_be_met_are_named_at_the_start(variable, constraints, blamed):
    with pytest.raises(InputError) as refusal:
        Optimizer(Problem(dict.fromkeys("ab", variable), TWO, constraints=constraints))
    assert [i for i, text in enumerate(constraints) if text in str(refusal.value)] == blamed
