"""What a cheap level of fidelity saves, and what a useless one wastes. It needs CalculiX.

python -m benchmarks.fidelity
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import in_parallel, print_table
from benchmarks.lab import SEEDS
from mrbh_asktell import Optimizer, Problem

BUDGET, LONGEST, BATCH = 30, 100, 5
LEVELS = {"name": "mesh", "levels": {"coarse": 0.1, "fine": 1}}
# Hartmann's function of six variables; the coarse weights are those of Kandasamy and others (2016).
WEIGHTS, COARSE = np.array([1, 1.2, 3, 3.2]), np.array([0.03, -0.03, -0.3, 0.3])
WIDTHS = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


def hartmann(x, fine):
    return [-(WEIGHTS + COARSE * (not fine)) @ np.exp(-(WIDTHS * (x - CENTRES) ** 2).sum(axis=1))]


def useless(x, fine):
    return hartmann(x, True) if fine else [np.sin(9 * x + np.arange(6)).sum()]


def bracket(x, fine):
    """A clamped plate whose outline is set at eight stations: the sag of its tip, times its area
    cubed. The coarse mesh has a tenth of the elements, and is too stiff."""
    along, across = (56, 8) if fine else (21, 2)
    heights = np.interp(np.linspace(0, 7, along + 1), np.arange(8), 10 + 90 * x)
    number = 1 + np.arange((along + 1) * (across + 1)).reshape(along + 1, -1)
    lines = ["*NODE"]
    lines += [
        f"{n}, {400 * i / along:.6f}, {heights[i] * j / across:.6f}, 0"
        for (i, j), n in np.ndenumerate(number)
    ]
    lines += ["*ELEMENT, TYPE=CPS4, ELSET=PLATE"]
    lines += [
        f"{n}, {n}, {number[i + 1, j]}, {number[i + 1, j + 1]}, {n + 1}"
        for (i, j), n in np.ndenumerate(number[:-1, :-1])
    ]
    lines += [
        "*NSET, NSET=TIP",
        *map(str, number[-1]),
        "*MATERIAL, NAME=STEEL",
        "*ELASTIC",
        "210000, 0.3",
    ]
    lines += [
        "*SOLID SECTION, ELSET=PLATE, MATERIAL=STEEL",
        "5",
        "*BOUNDARY",
        *(f"{n}, 1, 2" for n in number[0]),
    ]
    lines += [
        "*STEP",
        "*STATIC",
        "*CLOAD",
        f"TIP, 2, {1000 / (across + 1):.6f}",
        "*NODE PRINT, NSET=TIP",
        "U",
        "*END STEP",
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "plate.inp").write_text("\n".join(lines) + "\n")
        subprocess.run(["ccx", "-i", "plate"], cwd=folder, check=True, capture_output=True)
        sag = np.loadtxt(Path(folder, "plate.dat"), skiprows=2, usecols=2).mean()
    return [np.log(sag * np.trapezoid(heights, dx=1 / along) ** 3)]


CASES = {
    "CalculiX, coarse and fine mesh": (bracket, 8),
    "Hartmann's pair": (hartmann, 6),
    "A useless cheap level": (useless, 6),
}


def _run(case, with_levels, seed):
    """The best true value after each further unit of cost."""
    simulate, d = CASES[case]
    problem = Problem(
        {f"x{i}": (0, 1) for i in range(d)}, {"f": "min"}, fidelity=LEVELS if with_levels else None
    )
    optimizer, best = Optimizer(problem, seed=seed, budget=BUDGET if with_levels else LONGEST), []
    while batch := optimizer.ask(BATCH):
        fine = [candidate.params.get("mesh", "fine") == "fine" for candidate in batch]
        optimizer.tell(batch, values := list(map(simulate, batch.x[:, :d], fine)))
        best += [value for [value], counts in zip(values, fine, strict=True) if counts]
    return np.minimum.accumulate(best)


def main():
    rows = []
    for case in CASES:
        runs = in_parallel(_run, [(case, way, seed) for way in (True, False) for seed in SEEDS])
        reached, alone = (
            np.median([each[-1] for each in runs[: len(SEEDS)]]),
            np.median(runs[len(SEEDS) :], axis=0),
        )
        needed = np.count_nonzero(alone > reached) + 1
        rows.append(
            [
                case,
                f"over {LONGEST}" if needed > LONGEST else int(needed),
                BUDGET / min(needed, LONGEST),
            ]
        )
    print_table(
        [
            f"With both levels, at a cost of {BUDGET}",
            "Fine runs alone that reach as far",
            "Ratio of the costs",
        ],
        rows,
        2,
    )


if __name__ == "__main__":
    main()
