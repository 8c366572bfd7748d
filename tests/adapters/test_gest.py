import copy
import os
import subprocess
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from gest_api.vocs import VOCS, ContinuousVariable

from mrbh_adapters.gest import MrbhGenerator
from mrbh_asktell import Optimizer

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


def test_an_array_is_refused_and_a_whole_number_stays_whole():
    def generator(dtype):
        variable = ContinuousVariable(domain=[0, 9], dtype=dtype)
        return MrbhGenerator(VOCS(variables={"x": variable}, objectives={"a": "MINIMIZE"}))

    for dtype in [(int, (2,)), "3f8"]:
        with pytest.raises(ValueError, match='"x" is an array'):
            generator(dtype)
    assert {type(generator(each).suggest(1)[0]["x"]) for each in (int, "i4", "integer")} == {int}


def test_a_result_is_stored_with_the_design_that_came_with_it():
    generator = MrbhGenerator(SPACE, "swarm", 0)
    first, second = generator.suggest(2)
    values = {"a": 1, "b": 1, "c": 0}
    generator.ingest([first | values | {"x": 0.25}, {"_id": 1} | values])
    generator.ingest([first | values])  # its id has been used, but not its design
    stored = [trial.params["x"] for trial in generator.optimizer.trials()]
    assert stored == [0.25, second["x"], first["x"]]


def xopt_with(generator, **more):
    import xopt

    evaluator = xopt.Evaluator(function=simulate)
    return xopt.Xopt(generator=generator, evaluator=evaluator, strict=False, **more)


@needs_xopt
@pytest.mark.parametrize("kept", ["its file", "its generator"])
def test_a_real_xopt_run_stops_and_resumes(kept):
    import pandas

    first = xopt_with(MrbhGenerator(SPACE, "swarm", 0), data_dump_file="data.csv")
    first.evaluate_data({"x": 0.5, "y": 0.9, "k": 1})  # it fails
    for _ in range(14):
        first.step()
    if kept == "its file":
        data = pandas.read_csv("data.csv", index_col="xopt_index")
        second = xopt_with(MrbhGenerator(SPACE, "swarm", 0), data=data)
    else:
        second = xopt_with(first.generator, data=first.data)
    for _ in range(10):
        second.step()
    trials = second.generator.optimizer.trials()
    assert [t.params["x"] for t in trials] == pytest.approx(list(second.data["x"]))
    assert [t.status == "failed" for t in trials] == list(second.data["xopt_error"])
    assert len({(round(t.params["x"], 9), round(t.params["y"], 9)) for t in trials}) == 25


@needs_xopt
def test_rows_that_xopt_removes_leave_the_front_until_they_are_put_back():
    driver = xopt_with(MrbhGenerator(SPACE, "swarm", 0))
    driver.evaluate_data([{"x": 0.5, "y": 0.9, "k": 1}, {"x": 0.5, "y": 0.0, "k": 1}])
    for _ in range(8):
        driver.step()
    optimizer, everything = driver.generator.optimizer, driver.data
    front = optimizer.front().ids
    driver.remove_data(front)
    assert optimizer.front().ids
    assert not set(optimizer.front().ids) & set(front)
    assert len(driver.generator.data) == len(driver.data)
    driver.reset_data()
    assert not optimizer.front()
    driver.add_data(everything)
    assert (optimizer.front().ids, len(optimizer.trials())) == (front, 10)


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


LIBENSEMBLE = """
import sys
import numpy as np
from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs
from mrbh_adapters.gest import MrbhGenerator

name, runs, *earlier = sys.argv[1:]
vocs = VOCS(
    variables={"x": [0, 1], "y": [0, 1]},
    objectives={"a": "MINIMIZE", "b": "MINIMIZE"},
    constraints={"c": ["BOUNDS", 0.2, 0.9]},
)

def simulate(point, **_):
    return {"a": point["x"], "b": 1 - point["x"] + point["y"], "c": point["x"]}

generator = MrbhGenerator(vocs, seed=0)
history, *_ = Ensemble(
    libE_specs=LibeSpecs(nworkers=2, comms="local", gen_on_manager=True),
    sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
    gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=6),
    alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
    exit_criteria=ExitCriteria(sim_max=int(runs)),
    H0=np.load(earlier[0]) if earlier else None,
).run()
np.save(f"{name}.npy", history)
generator.optimizer.save(f"{name}.json")
"""


def libensemble(name, runs, *earlier):
    command = [sys.executable, "-c", LIBENSEMBLE, name, str(runs), *earlier]
    subprocess.run(command, check=True, timeout=120)
    return Optimizer.load(f"{name}.json"), np.load(f"{name}.npy")


def test_a_real_libensemble_run_gives_a_front():
    optimizer, _ = libensemble("whole", 30)
    front = optimizer.front()
    assert len(front) >= 5
    assert all(0.2 <= t.values["c"] == t.params["x"] <= 0.9 for t in front)
    # libEnsemble stops without handing back its last batch of six.
    assert (optimizer.status().completed, optimizer.status().added) == (24, 0)


@pytest.mark.parametrize("runs", [12, 9], ids=["between batches", "within a batch"])
def test_a_real_libensemble_run_stops_and_resumes(runs):
    libensemble("first", runs)
    optimizer, history = libensemble("second", 30 - runs, "first.npy")
    stored = [(*t.params.values(), t.values["b"]) for t in optimizer.trials() if t.values]
    finished = history[history["sim_ended"]][["x", "y", "b"]].tolist()
    assert len(set(finished)) == len(finished) == 30
    assert set(finished[:12]) < set(stored) <= set(finished)
    assert len(stored) == len(set(stored))
