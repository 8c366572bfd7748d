import copy
import json
import re
import shutil
import signal
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

from mrbh_asktell import FormatError, InputError, Optimizer, StorageError, Study, Swarm
from mrbh_asktell.storage import schema
from tests.stored.make import record
from tests.support import MIXED, PLAIN, ROOT, mixed, plain, posix_only, spend

STORED = sorted((ROOT / "tests/stored").glob("*/*.mrbh"))


@contextmanager
def disk_full_at(size):
    resource = pytest.importorskip("resource", reason="Windows cannot limit a file's size")
    previous = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, previous)


def sql(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def assert_holds(opened, expected):
    """Later releases add fields to what users get back."""
    for found, stored in zip(record(opened), expected, strict=True):
        assert [{key: each[key] for key in stored[0]} for each in found] == stored


def test_there_is_a_stored_example_of_each_format_version_and_strategy():
    versions = range(1, schema.VERSION + 1)
    expected = {(f"format-{v}", name) for v in versions for name in ("guided", "swarm")}
    assert {(path.parent.name, path.stem) for path in STORED} == expected


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")
@pytest.mark.parametrize("kind", ["study", "checkpoint"])
def test_what_a_release_stored_opens_whole_and_continues(path, kind):
    opened = (
        Study.open(shutil.copy(path, "."))
        if kind == "study"
        else Optimizer.load(path.with_suffix(".json"))
    )
    expected = json.loads(path.with_suffix(".expected.json").read_text())
    assert [{key: getattr(t, key) for key in expected[0]} for t in opened.trials()] == expected
    assert {t["status"] for t in expected} == {
        "completed",
        "failed",
        "pending",
        "abandoned",
        "queued",
    }
    assert (opened.strategy.name, opened.seed, opened.budget) == (path.stem, 7, 40)
    opened.tell(opened.pending(), [mixed(candidate.params) for candidate in opened.pending()])
    assert spend(opened, mixed, 30).status().remaining == 0


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("tests/stored/*/campaign.db")), ids=lambda path: path.parent.name
)
def test_stored_series_repeats_and_corrections_open_whole(path):
    expected = json.loads(path.with_suffix(".expected.json").read_text())
    for opened in (Study.open(shutil.copy(path, ".")), Optimizer.load(path.with_suffix(".json"))):
        assert_holds(opened, expected)
        assert len(opened.ask(2)) == 2


def test_a_migration_serves_checkpoints_and_studies(monkeypatch):
    study = spend(Study.create("s.mrbh", PLAIN, "swarm", 0, 10), plain, 5)
    study.save("s.json")
    monkeypatch.setattr(schema, "VERSION", schema.VERSION + 1)
    step = {
        schema.VERSION - 1: lambda old: (
            old | {"plan": old["plan"] | {"budget": 2 * old["plan"]["budget"]}}
        )
    }
    monkeypatch.setattr(schema, "MIGRATIONS", schema.MIGRATIONS | step)
    assert Optimizer.load("s.json").budget == Study.open("s.mrbh").budget == 20
    Study.open("s.mrbh").ask(1)
    assert sql("s.mrbh", "PRAGMA user_version") == [(schema.VERSION,)]
    assert (Study.open("s.mrbh").budget, len(Study.open("s.mrbh").trials())) == (20, 6)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: "", "truncated"),
        (lambda text: "id,x\n", "not an mrbh checkpoint"),
        (lambda text: '{"a": 1}', "not an mrbh checkpoint"),
        (lambda text: text.replace('"version":', '"version":99', 1), "newer version.*Upgrade"),
        (lambda text: text.replace('"completed"', '"pending"', 1), "damaged"),
        (lambda text: re.sub(r'(asked_at":.)[0-9.]+', r"\g<1>1e999", text), "time is out of range"),
        (lambda text: text.replace('"crc32":', '"crc32":1', 1), "checksum"),
    ],
)
def test_a_bad_checkpoint_is_named_as_such(damage, message):
    spend(Optimizer(PLAIN, Swarm(size=4), 0), plain, 20).save("run.json")
    Path("run.json").write_text(damage(Path("run.json").read_text()))
    with pytest.raises(FormatError, match=f"run.json.*{message}"):
        Optimizer.load("run.json")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:9000]), "damaged"),
        (lambda path: path.write_text("id,x\n" * 50), "not an mrbh study"),
        (lambda path: sql(path, "PRAGMA application_id = 5"), "not an mrbh study"),
        (lambda path: sql(path, "PRAGMA user_version = 99"), "newer version"),
        (lambda path: sql(path, "DELETE FROM trials WHERE id = 3"), "damaged"),
    ],
)
def test_a_bad_study_is_named_as_such_and_left_untouched(damage, message):
    spend(Study.create(path := Path("s.mrbh"), PLAIN, "swarm"), plain, 200, 100).close()
    damage(path)
    before = path.read_bytes()
    with pytest.raises(FormatError, match=message):
        Study.create(path, PLAIN, exist_ok=True)
    assert path.read_bytes() == before


def test_a_study_is_never_written_over_or_made_by_a_slip():
    study = Study.create("s.mrbh", PLAIN)
    study.ask(2)
    for call in (
        lambda: Study.create("s.mrbh", MIXED),
        lambda: study.save("s.mrbh"),
        lambda: Study.open("t.mrbh"),
    ):
        with pytest.raises(InputError):
            call()
    assert len(Study.open("s.mrbh").pending()) == 2
    assert not Path("t.mrbh").exists()
    assert sql("s.mrbh", "PRAGMA journal_mode") == [("delete",)]


def test_a_full_disk_leaves_the_study_and_the_checkpoint_whole():
    study = spend(Study.create("s.mrbh", PLAIN, "swarm", 0), plain, 10)
    study.save("run.json")
    batch = study.ask(2000)
    with (
        disk_full_at(Path("s.mrbh").stat().st_size),
        pytest.raises(StorageError, match="free space"),
    ):
        study.tell(batch, batch.x)
    with disk_full_at(9000), pytest.raises(StorageError, match=r"run\.json cannot be written"):
        study.save("run.json")
    assert len(Optimizer.load("run.json").trials()) == 10
    assert not list(Path().glob(".*.tmp"))
    assert study.tell(batch, batch.x).recorded == 2000


@posix_only
def test_a_read_only_folder_can_be_read_and_gives_a_clear_error_on_writing(tmp_path):
    script = """if True:
        import os, pathlib, tempfile, shutil, mrbh_asktell as m
        with tempfile.TemporaryDirectory() as folder:
            path = shutil.copy("s.mrbh", folder)
            m.Study.open(path).status()
            os.chmod(path, 0o444), os.chmod(folder, 0o555)
            user = os.geteuid()
            os.seteuid(user or 65534)  # root may write anywhere
            study = m.Study.open(path)
            tell, save = lambda: study.tell(0, [1, 2]), lambda: study.save(folder + "/c.json")
            for call in (tell, study.ask, save):
                try:
                    call()
                except m.StorageError as error:
                    print(error, len(study.pending()))
            os.seteuid(user), os.chmod(folder, 0o755)
    """
    Study.create("s.mrbh", PLAIN, "swarm").ask(1)
    lines = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
    assert [("cannot be written" in line, line[-1]) for line in lines] == [(True, "1")] * 3


def test_a_slow_ask_holds_up_neither_tell_nor_status(monkeypatch):
    asker, other = Study.create("s.mrbh", PLAIN, "swarm", 0), Study.open("s.mrbh")
    asker.ask(1)
    thinking, go_on, propose = threading.Event(), threading.Event(), Swarm.propose

    def slow(*arguments):
        thinking.set()
        assert go_on.wait(60)
        return propose(*arguments)

    monkeypatch.setattr(Swarm, "propose", slow)
    with ThreadPoolExecutor() as pool:
        batch = pool.submit(asker.ask, 2)
        thinking.wait()
        other.tell(0, [1, 2])
        other.add([0.5, 0.5], [2, 1])
        assert other.status().completed == 2
        go_on.set()
    assert batch.result().ids == [2, 3]
    assert asker.trials() == other.trials()


def test_a_copy_goes_its_own_way_from_the_same_state():
    study = spend(Study.create("s.mrbh", PLAIN, Swarm(size=4), 0), plain, 8)
    assert copy.deepcopy(study.copy()).ask(3) == study.copy().ask(3) == study.ask(3)


@posix_only
def test_writers_killed_at_random_lose_nothing():
    command = [sys.executable, "-m", "tests.stress", "--writers", "4", "--kills", "12"]
    assert "12 kills" in subprocess.check_output(command, cwd=ROOT, text=True)


@pytest.mark.parametrize("strategy", ["guided", "swarm"])
@pytest.mark.parametrize(
    "change",
    [
        lambda memory: memory.update(version=99),
        lambda memory: memory["state"].update(new=memory["state"].popitem()[1]),
        lambda memory: [each["shape"].append(1) for each in memory["state"].values()],
    ],
    ids=["another version", "another key", "another shape"],
)
def test_a_state_that_does_not_fit_is_rebuilt_from_the_history(strategy, change):
    optimizer = spend(
        Optimizer(PLAIN, {"swarm": Swarm(size=8)}.get(strategy, strategy), 0), plain, 20
    )
    optimizer.save("run.json")
    change((document := json.loads(Path("run.json").read_text()))["memory"])
    Path("run.json").write_text(json.dumps(document))
    opened = Optimizer.load("run.json")
    assert opened.trials() == optimizer.trials()
    assert abs(opened.ask(8).x[:, 1] - 0.3).mean() < 0.2  # at random, 0.29
