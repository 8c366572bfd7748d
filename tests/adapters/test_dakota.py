"""The same drivers give the same results under Dakota itself and under `mrbh run`."""

import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

from mrbh_asktell import Study
from tests.support import mrbh, posix_only, program

pytestmark = posix_only
DESIGNS = [(1.5, 3), (0.25, 7)]
SOLVE = """awk '$2 == "x" { x = $1 } $2 == "n" { n = $1 } END { printf "%.15e %s\\n%.15e %s\\n", x * n, a, x + n, b }'"""
DRIVERS = {
    "plain": f'#!/bin/sh\n{SOLVE} "$1" > "$2"',
    "names under the current folder": f"#!/bin/sh\ntop=$(pwd); mkdir w; cd w; {SOLVE} $top/$1 > ../$2",
    "a helper beside it": '#!/bin/sh\nhelper "$1" > "$2"',
    "no #! line": f'{SOLVE} "$1" > "$2"',
    "exit code 1": f'#!/bin/sh\n{SOLVE} "$1" > "$2"; exit 1',
    "labels with units": f'#!/bin/sh\n{SOLVE} "a=m[kg]" b=1st_mode "$1" > "$2"',
    "a label like a failure": f'#!/bin/sh\n{SOLVE} a=error b=none "$1" > "$2"',
    "labels in another order": f'#!/bin/sh\n{SOLVE} a=g b=f "$1" > "$2"',
    "by the environment": f'#!/bin/sh\n{SOLVE} "$DAKOTA_PARAMETERS_FILE" > "$DAKOTA_RESULTS_FILE"',
    "aprepro by columns": f"""#!/bin/sh\nsed -n 's/^ \\{{20\\}}{{ \\([xn]\\) *= *\\(.*\\) }}/\\2 \\1/p' "$1" | {SOLVE} > "$2" """,
}
DAKOTA = """environment tabular_data tabular_data_file "table.dat" output_precision 16
method list_parameter_study list_of_points {points}
variables continuous_design 1 descriptors "x" discrete_design_range 1 lower_bounds 1 upper_bounds 9 descriptors "n"
interface fork analysis_drivers "driver" parameters_file "params.in" results_file "results.out"
  {aprepro} work_directory named "work" directory_tag
responses objective_functions 2 descriptors "f" "g" no_gradients no_hessians
"""
OURS = """budget = 2
variables = {{ n = {{ low = 1, high = 9, type = "integer" }}, x = [0, 2] }}
objectives = {{ f = "min", g = "min" }}
simulator = {{ command = "driver", format = "{form}", as_dakota = true }}
"""


@pytest.mark.parametrize("shape", DRIVERS)
def test_a_driver_runs_as_under_dakota(shape):
    aprepro = "aprepro" * ("aprepro" in shape)
    for name, text in (("driver", DRIVERS[shape]), ("helper", f'#!/bin/sh\n{SOLVE} "$1"')):
        Path(name).write_text(text + "\n")
        os.chmod(name, 0o755)
    Path("p.toml").write_text(OURS.format(form=aprepro or "dakota"))
    mrbh("enqueue", "p.toml", "-", stdin="x,n\n" + "".join(f"{x},{n}\n" for x, n in DESIGNS))
    mrbh("run", "p.toml")
    ours = Study.open("p.mrbh").trials().y
    assert ours.tolist() == [[x * n, x + n] for x, n in DESIGNS]

    Path("study.in").write_text(
        DAKOTA.format(points=" ".join(f"{x} {n}" for x, n in DESIGNS), aprepro=aprepro)
    )
    subprocess.run([program("dakota"), "-i", "study.in"], check=True, capture_output=True)
    assert np.loadtxt("table.dat", skiprows=1, usecols=(-2, -1)).tolist() == ours.tolist()
