"""More simulators, of the same kinds. No setting was tuned on them, but for `ladder`."""

import numpy as np

from benchmarks.quality.simulator import Simulator


def ladder():
    """A seventh-order low-pass filter of lossy coils: loss in its pass band against leakage."""
    frequency = np.r_[np.linspace(0.05, 1, 20), np.linspace(1.5, 3, 8)]

    def simulate(x):
        voltage, current = np.ones((2, len(x), len(frequency)), dtype=complex)
        for k, value in enumerate(x.T):
            reactance = 1j * frequency * value[:, None]
            if k % 2:
                voltage = voltage + current * (reactance + value[:, None] / 80)
            else:
                current = current + voltage * reactance
        loss = 20 * np.log10(np.abs(voltage + current) / 2)
        reflected = np.abs((voltage - current) / (voltage + current))
        return {"passed": loss[:, :20], "stopped": loss[:, 20:], "reflected": reflected[:, :20]}

    box = np.full(7, 0.3), np.full(7, 3.5)
    return Simulator(*box, simulate, ("max(passed)", "-min(stopped)"), ("max(reflected) - 0.45",))


def absorbers():
    """Three tuned dampers on a five-storey frame: their mass against the roof's worst response."""
    omega, floors = np.linspace(0.2, 1.45, 60), (4, 1, 2)
    stiffness = 2 * np.eye(5) - np.eye(5, k=1) - np.eye(5, k=-1) - np.diag([0, 0, 0, 0, 1])
    bare = stiffness * (1 + 0.02j) - omega[:, None, None] ** 2 * np.eye(5)

    def simulate(x):
        frame, strokes = np.tile(bare, (len(x), 1, 1, 1)), []
        for floor, (mass, tuning, damping) in zip(floors, x.T.reshape(3, 3, -1, 1), strict=True):
            spring = tuning**2 + 2j * damping * tuning * omega
            frame[:, :, floor, floor] -= omega**2 * mass * spring / (spring - omega**2)
            strokes.append(omega**2 / (spring - omega**2))
        moved = np.linalg.solve(frame, np.eye(5)[:, [4]])[..., 0]
        stroke = [
            np.abs(s * moved[:, :, f]).max(axis=1) for s, f in zip(strokes, floors, strict=True)
        ]
        return {"roof": omega * np.abs(moved[:, :, 4]), "stroke": np.transpose(stroke)}

    box = np.array(
        [
            [0.005, 0.2, 0.03, 0.005, 0.5, 0.03, 0.005, 0.9, 0.03],
            [0.3, 0.5, 0.4, 0.2, 1.1, 0.4, 0.2, 1.6, 0.4],
        ]
    )
    return Simulator(*box, simulate, ("x1 + x4 + x7", "max(roof)"), ("max(stroke) - 150",))


def spreader():
    """A cooled plate of twelve zones under three chips: its mass against the hottest chip."""
    columns, rows, chips = 8, 6, {9: 4.0, 22: 6.0, 35: 3.0}
    cell = np.arange(columns * rows).reshape(rows, columns)
    zone = (cell // columns // 2 * 4 + cell % columns // 2).ravel()
    first, second = (
        np.r_[cell[:, :-1].ravel(), cell[:-1].ravel()],
        np.r_[cell[:, 1:].ravel(), cell[1:].ravel()],
    )
    links = np.eye(cell.size)[first] - np.eye(cell.size)[second]
    heat = np.bincount(list(chips), list(chips.values()), cell.size)

    def simulate(x):
        thickness = x[:, zone]
        conductance = 0.2 * 2 / (1 / thickness[:, first] + 1 / thickness[:, second])
        cooling = 0.002 + 0.3 * thickness * (cell.ravel() % columns == 0)
        matrix = (links.T * conductance[:, None]) @ links + cooling[:, :, None] * np.eye(cell.size)
        rise = np.linalg.solve(matrix, heat)
        return {"chip": rise[:, list(chips)], "flux": (rise @ links.T)[:, ::3]}

    mass = " + ".join(f"x{j + 1}" for j in range(12))
    return Simulator(
        np.full(12, 0.2), np.full(12, 6.0), simulate, (mass, "max(chip)"), ("max(abs(flux)) - 6",)
    )


def muffler():
    """Four chambers and their three necks in an exhaust: volume against the least damping."""
    waves = 2 * np.pi * np.linspace(150, 600, 31) / 343

    def simulate(x):
        sections = [(x[:, [j]], x[:, [4 + j]]) for j in range(4)]
        for j in (3, 2, 1):
            sections.insert(j, (x[:, [7 + j]], 1.0))
        pressure, flow = np.ones((2, len(x), len(waves)), dtype=complex)
        for length, area in sections:  # areas are in those of the pipe
            turn = waves * length * (1 - 0.01j)
            pressure, flow = (
                np.cos(turn) * pressure + 1j * np.sin(turn) * flow / area,
                1j * np.sin(turn) * pressure * area + np.cos(turn) * flow,
            )
        return {"damping": 20 * np.log10(np.abs(pressure + flow) / 2)}

    box = np.repeat([[0.03, 1.5, 0.02], [0.6, 14, 0.4]], [4, 4, 3], axis=1)
    volume = " + ".join(f"x{j} * x{j + 4}" for j in range(1, 5))
    too_long = " + ".join(f"x{j}" for j in (1, 2, 3, 4, 9, 10, 11)) + " - 1.8"
    return Simulator(*box, simulate, (volume, "-min(damping)"), (too_long,))


def reactor():
    """A cooled batch in which A turns to B and B to waste: time against the yield of B.

    The variables are the jacket's temperature in eight stages, and the hours that a batch takes.
    """

    def simulate(x):
        a, b, heat = np.ones(len(x)), np.zeros(len(x)), np.full(len(x), 310.0)
        step, peaks = x[:, 8] / 80, np.zeros((len(x), 8))
        for stage in np.repeat(np.arange(8), 10):
            coldness = 1 / 340 - 1 / heat
            made = -a * np.expm1(-1.2 * np.exp(4500 * coldness) * step)
            lost = -b * np.expm1(-0.25 * np.exp(9000 * coldness) * step)
            a, b = a - made, b + made - lost
            heat = x[:, stage] + (heat + 70 * made - x[:, stage]) * np.exp(-5 * step)
            peaks[:, stage] = np.maximum(peaks[:, stage], heat)
        return {"made": b, "left": a, "peak": peaks}

    box = np.r_[np.full(8, 285.0), 0.5], np.r_[np.full(8, 375.0), 12]
    return Simulator(*box, simulate, ("x9", "-made"), ("max(peak) - 358", "left - 0.25"))


def linkage():
    """A four-bar linkage whose coupler is to draw a straight line: its size against its error.

    The crank has length 1. A linkage that cannot turn all the way round is a failed run.
    """
    turn, half_turn = np.linspace(0, 2 * np.pi, 24, endpoint=False), np.linspace(-1.5, 1.5, 15)

    def simulate(x):
        ground, coupler, rocker, along, across, middle = x.T[:, :, None]

        def pose(angles):
            pin = np.exp(1j * angles)
            gap = ground - pin
            opening = np.arccos((coupler**2 + abs(gap) ** 2 - rocker**2) / (2 * coupler * abs(gap)))
            pen = pin + (along + 1j * across) * np.exp(1j * opening) * gap / abs(gap)
            return pen, (coupler**2 + rocker**2 - abs(gap) ** 2) / (2 * coupler * rocker)

        pen, cosine = pose(middle + half_turn)[0], pose(turn)[1]
        chord = pen[:, [-1]] - pen[:, [0]]
        jams = np.where((np.abs(cosine) < 1).all(axis=1, keepdims=True), 0, np.nan)
        off = ((pen - pen[:, [0]]) / chord).imag[:, 1:-1]
        return {"off": 100 * off + jams, "stroke": abs(chord) + jams, "cosine": cosine + jams}

    box = np.array([[1.5, 1.5, 1.5, -2, -4, 0], [5, 5, 5, 8, 4, 2 * np.pi]])
    size = "(x1 + x2 + x3 + sqrt(x4**2 + x5**2)) / stroke"
    limits = ("max(abs(cosine)) - 0.85", "max(abs(off)) - 5")
    return Simulator(*box, simulate, (size, "max(abs(off))"), limits)


UNSEEN = {each.__name__: each for each in (ladder, absorbers, spreader, muffler, reactor, linkage)}
