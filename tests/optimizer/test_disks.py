"""A study on disks and among people that SQLite's defaults do not suit."""

import errno
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from pathlib import Path, PureWindowsPath

import pytest

from mrbh_asktell import InputError, Problem, StorageError, Study
from mrbh_asktell.storage import files, sqlite
from tests.support import PLAIN, plain, posix_only, spend


def new_study(path="s.mrbh", seed=0):
    return Study.create(path, PLAIN, "swarm", seed)


def a_backup(study):
    shutil.copy("s.mrbh", "other")
    study.ask(3)


def a_backup_that_has_gone_further(study):
    a_backup(study)
    spend(Study.open("other"), plain, 9, batch=1)


def a_backup_from_before_a_result(study):
    shutil.copy("s.mrbh", "other")
    study.tell(1, [1, 1])
    Study.open("other").tell(1, [2, 2])
    Study.open("other").set_aside(1)


def a_backup_from_before_a_refused_call(study):
    shutil.copy("s.mrbh", "other")
    Study.open("s.mrbh").ask(1)
    with pytest.raises(InputError):
        study.tell(99, [1, 1])


def another_study_as_far_on(study):
    new_study("other", seed=1).ask(2)


def another_study_with_a_later_plan(study):
    spend(new_study("other", seed=1), plain, 4, batch=1).update(budget=9)


@pytest.mark.parametrize("put", [shutil.copy, os.replace])
@pytest.mark.parametrize(
    "make",
    [
        a_backup,
        a_backup_that_has_gone_further,
        a_backup_from_before_a_result,
        a_backup_from_before_a_refused_call,
        another_study_as_far_on,
        another_study_with_a_later_plan,
    ],
)
def test_a_study_that_was_replaced_takes_no_result_until_it_is_opened_again(make, put):
    (study := new_study()).ask(2)
    make(study)
    content = Path("other").read_bytes()
    put("other", "s.mrbh")
    for _ in range(2):
        with pytest.raises(StorageError, match="was replaced"):
            study.tell(0, [5, 5])
    assert Path("s.mrbh").read_bytes() == content
    assert Study.open("s.mrbh").ask(1)


def test_a_study_that_is_moved_away_changed_and_put_back_goes_on():
    (study := new_study()).ask(3)
    study.fail(2)
    os.rename("s.mrbh", "away")
    with pytest.raises(StorageError, match="moved or deleted"):
        study.tell(0, [1, 2])
    other = Study.open("away")
    other.update(
        Problem({**PLAIN.variables, "z": {"low": 0, "high": 1, "before": 0}}, PLAIN.objectives)
    )
    other.retry(2)
    other.tell(other.ask(1)[0].id, [3, 3], params={"x": 0.5})
    shutil.copy("away", "s.mrbh")
    study.tell(0, [1, 2])
    assert study.status().completed == 2


@posix_only
@pytest.mark.parametrize(("umask", "mode"), [(0o002, 0o664), (0o077, 0o600)])
def test_a_study_follows_the_umask_and_its_locks_follow_the_study(umask, mode):
    before = os.umask(umask)
    try:
        study = new_study()
    finally:
        os.umask(before)
    with study._store.running():
        modes = {name: os.stat(name).st_mode & 0o777 for name in os.listdir()}
    assert modes == dict.fromkeys(["s.mrbh", "s.mrbh-ask", "s.mrbh-run"], mode)


@posix_only
def test_a_disk_without_locks_is_named_and_not_waited_for(monkeypatch):
    def no_locks(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    new_study()
    with closing(sqlite.connect(Path("s.mrbh").absolute())) as holder:
        holder.execute("BEGIN EXCLUSIVE")  # to SQLite, both look the same
        monkeypatch.setattr("fcntl.lockf", no_locks)
        with pytest.raises(StorageError, match="no working file locks"):
            Study.open("s.mrbh")
        with pytest.raises(InputError, match="is a study"):
            files.refuse_study(Path("s.mrbh"))


def test_a_file_that_another_program_has_locked_is_not_taken_for_a_study():
    Path("empty.toml").touch()
    with closing(sqlite3.connect("empty.toml", isolation_level=None)) as holder:
        holder.execute("BEGIN EXCLUSIVE")
        assert files.read_bytes(Path("empty.toml"), 99) == b""


@posix_only
@pytest.mark.parametrize("name", ["s.mrbh", "s.mrbh-run"])
def test_reading_a_studys_file_by_mistake_drops_no_lock(name):
    store = new_study()._store
    take = f"import sqlite3; sqlite3.connect('{name}', timeout=0).execute('BEGIN IMMEDIATE')"
    with store.running(), store.writing():
        with suppress(InputError):
            files.read_bytes(Path(name), 10**6)
        other = subprocess.run([sys.executable, "-c", take], capture_output=True, text=True)
    assert "locked" in other.stderr


def test_a_windows_share_has_no_host_in_its_uri():
    share = files.sqlite_uri(PureWindowsPath(r"\\server\team\a b.mrbh"))
    assert share == "file:////server/team/a%20b.mrbh"
    assert files.sqlite_uri(PureWindowsPath(r"C:\a.mrbh")) == "file:///C:/a.mrbh"
