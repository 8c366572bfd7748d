"""Processor time to read one column of a solver's table as a series.

python -m benchmarks.columns
"""

import tempfile
import time
from contextlib import chdir
from functools import partial
from pathlib import Path

from benchmarks.common import print_table
from benchmarks.speed import medians
from mrbh_adapters.simulator.results import read_results
from mrbh_adapters.simulator.settings import SimulatorSettings
from mrbh_asktell import Failure, Problem, limits

PROBLEM = Problem({"x": (0, 1)}, {"f": "min"}, series={"load": "kN"}, formulas={"f": "max(load)"})


def spaced(i):
    return f"{i / 1000:.6e} {i * 0.37:.6e} {1 / (i + 1):.6e}\n"


def german(i):
    return f"{i / 100:.2f};{i * 0.37:.3f};{1 / (i + 1):.5f}\n".replace(".", ",")


def vectors(i):
    return f"{i}\t({i * 0.37:.6e} 0 1.5)\t(1.5 0 {1 / (i + 1):.6e})\n"


TABLES = {  # the heading, a row, and the column; None reads the table as the results file
    "Spaces, by heading": ("time load strain\n", spaced, "load"),
    "Spaces, by number": ("", spaced, 2),
    "Decimal commas, N to kN": ("time;load;strain\ns;N;-\n", german, "load"),
    "OpenFOAM's vectors": ("# Time\tforce\tmoment\n", vectors, "force_x"),
    "Spaces, as the results file": ("time load strain\n", spaced, None),
}


def reader(heading, row, column, count):
    Path(file := f"{count}.dat").write_text(heading + "".join(map(row, range(count))))
    way = {"columns": {"load": {"file": file, "column": column}}} if column else {"results": file}
    return partial(read_results, Path(), SimulatorSettings(command="x", **way), PROBLEM)


def refused(read):
    try:
        read()
    except Failure as failure:
        assert "The limit is" in str(failure), failure  # noqa: PT017
    else:
        raise AssertionError("a table past the limit was read")


def measured(heading, row, column):
    small, large = (reader(heading, row, column, count) for count in (10_000, 100_000))
    assert len(large()["load"]) == 100_000
    small, large = medians(small, large, repeats=15, clock=time.process_time)
    too_long = partial(refused, reader(heading, row, column, limits.ROWS + 1))
    return large / small, large, *medians(too_long, repeats=1, clock=time.process_time)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        print_table(
            ["Table", "100,000 rows against 10,000", "100,000 rows, s", "Refusing 1,000,001, s"],
            ([name, *measured(*table)] for name, table in TABLES.items()),
        )
