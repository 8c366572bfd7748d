import copy
import os
import subprocess
import sys
from importlib.util import find_spec

import pytest
from gest_api.vocs import VOCS

from mrbh_adapters.gest import MrbhGenerator

SPACE = VOCS(
    variables={"x": [0, 1], "y": [0, 1], "k": {1, 2, 4}},
    objectives={"a": "MINIMIZE", "b": "MAXIMIZE"},
    constraints={"c": ["LESS_THAN", 0.8]},
    constants={"scale": 2.0},
)
needs_xopt = pytest.mark.skipif(
    not find_spec("xopt") and not os.environ.get("MRBH_SKIP_NOTHING"),
    reason="xopt is not installed",
)


def simulate(point):
    if point["y"] > 0.85:
        raise RuntimeError("no convergence")
    return {
        "a": point["x"],
        "b": point["scale"] * point["x"] ** 0.5 - point["y"] / point["k"],
        "c": point["x"],
    }


def test_ids_old_points_strict_limits_and_copies():
    generator = MrbhGenerator(SPACE, seed=0)
    first, second = generator.suggest(2)
    assert first.keys() == {"x", "y", "k", "scale", "_id"}
    old = {"x": 0.5, "y": 0.5, "k": 2, "_id": -1, "a": 0, "b": 0, "c": 0.8}
    with pytest.raises(ValueError, match="id 99"):
        generator.ingest([old, old | {"_id": 99}])
    generator.ingest([second | {"a": 1, "b": 1, "c": 0, "_id": 1.0}, old])
    twin = copy.deepcopy(generator)
    assert (twin.optimizer.front().ids, len(twin.optimizer.trials())) == ([1], 3)
    assert twin.suggest() == generator.suggest()


def test_what_it_cannot_do_is_a_value_error():
    with pytest.raises(ValueError, match="explored"):
        MrbhGenerator(VOCS(variables={"x": [0, 1]}, objectives={"a": "EXPLORE"}))
    generator = MrbhGenerator(VOCS(variables={"k": {1, 2}}, objectives={"a": "MINIMIZE"}))
    with pytest.raises(ValueError, match="Only 2 of 3"):
        generator.suggest(3)
    assert len(generator.suggest(2)) == 2


@needs_xopt
@pytest.mark.parametrize("runner", ["Xopt", "AsynchronousXopt"])
def test_a_real_xopt_run_gives_a_front(runner):
    import xopt

    evaluator = xopt.Evaluator(function=simulate)
    driver = getattr(xopt, runner)(
        generator=MrbhGenerator(SPACE, seed=0), evaluator=evaluator, strict=False
    )
    for _ in range(25):
        driver.step()
    optimizer = driver.generator.optimizer
    assert len(optimizer.front()) >= 5
    assert optimizer.front().y[:, 2].max() < 0.8
    assert {trial.source for trial in optimizer.trials()} == {"strategy"}
    assert all("no convergence" in reason for reason in optimizer.status().failure_reasons)
    assert optimizer.status().failed == driver.data["xopt_error"].sum() > 0


def test_a_real_libensemble_run_gives_a_front():
    script = """if True:
        from libensemble import Ensemble
        from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
        from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
        from gest_api.vocs import VOCS
        from mrbh_adapters.gest import MrbhGenerator

        vocs = VOCS(
            variables={"x": [0, 1], "y": [0, 1]},
            objectives={"a": "MINIMIZE", "b": "MINIMIZE"},
            constraints={"c": ["BOUNDS", 0.2, 0.9]},
        )
        def simulate(point, **_):
            return {"a": point["x"], "b": 1 - point["x"] + point["y"], "c": point["x"]}

        generator = MrbhGenerator(vocs, seed=0)
        Ensemble(
            libE_specs=LibeSpecs(nworkers=2, comms="local", gen_on_manager=True),
            sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
            gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=6),
            alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
            exit_criteria=ExitCriteria(sim_max=30),
        ).run()
        front = generator.optimizer.front()
        assert len(front) >= 5 and all(0.2 <= t.values["c"] == t.params["x"] <= 0.9 for t in front)
        print(generator.optimizer.status().completed, generator.optimizer.status().added)
    """
    # libEnsemble stops without handing back its last batch of six.
    assert subprocess.check_output([sys.executable, "-c", script], text=True, timeout=120).split()[
        -2:
    ] == ["24", "0"]
