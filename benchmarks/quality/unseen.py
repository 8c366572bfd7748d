"""Three more simulators, of the same kinds. No setting was tuned on them."""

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


UNSEEN = {"ladder": ladder, "absorbers": absorbers, "spreader": spreader}
