"""Eight simulators with real physics, each quick enough to score an optimizer on.

Needs numpy, PYPOWER, NeuralFoil and ngspice.
"""

import re
import subprocess

import numpy as np

from benchmarks.quality.simulator import Simulator


def power_flow(case_name, with_ratings):
    """AC optimal power flow on an IEEE case: fuel cost against losses, by set points of power and
    voltage."""
    from pypower import api

    case = api.ext2int(getattr(api, case_name)())
    bus, gen, branch, base = case["bus"], case["gen"], case["branch"], case["baseMVA"]
    y_bus, y_from, y_to = (matrix.toarray() for matrix in api.makeYbus(base, bus, branch))
    at, slack = gen[:, 0].astype(int), int(np.flatnonzero(bus[:, 1] == 3)[0])
    free, others = np.flatnonzero(at != slack), np.delete(np.arange(len(bus)), slack)
    loads, demand = np.setdiff1d(np.arange(len(bus)), at), (bus[:, 2] + 1j * bus[:, 3]) / base
    ends, costs = branch[:, :2].astype(int), case["gencost"][:, 4:7]

    def solve(design):
        wanted, size, angle = -demand, np.ones(len(bus)), np.zeros(len(bus))
        wanted[at[free]] += design[: len(free)] / base
        size[at] = design[len(free) :]
        for _ in range(12):  # Newton and Raphson
            v = size * np.exp(1j * angle)
            current = y_bus @ v
            miss = v * current.conj() - wanted
            if np.abs(residual := np.r_[miss.real[others], miss.imag[loads]]).max() < 1e-9:
                return v
            cross = v[:, None] * (y_bus * v).conj()
            by_angle, by_size = (
                1j * (np.diag(v * current.conj()) - cross),
                (np.diag(v * current.conj()) + cross) / size,
            )
            both = np.hstack([by_angle[:, others], by_size[:, loads]])
            step = np.linalg.solve(np.vstack([both.real[others], both.imag[loads]]), residual)
            angle[others] -= step[: len(others)]
            size[loads] -= step[len(others) :]
        return np.full(len(bus), np.nan + 0j)

    def simulate(x):
        v = np.array([solve(design) for design in x])
        made = (v * (v @ y_bus.T).conj() + demand)[:, at] * base
        flows = [
            np.abs(v[:, ends[:, i]] * (v @ y.T).conj()) * base for i, y in enumerate((y_from, y_to))
        ]
        responses = {
            "cost": (costs[:, 0] * made.real**2 + costs[:, 1] * made.real + costs[:, 2]).sum(
                axis=1
            ),
            "loss": made.real.sum(axis=1) - bus[:, 2].sum(),
            "slack": made.real[:, at == slack] / gen[at == slack, 8],
            "voltage": np.abs(v[:, loads]),
        }
        return responses | ({"loading": np.maximum(*flows) / branch[:, 5]} if with_ratings else {})

    limits = (
        "abs(slack - 0.5) - 0.5",
        f"max(abs(voltage - 1)) - {1 - bus[:, 12].min():.2f}",
        *["max(loading) - 1"] * with_ratings,
    )
    lower, upper = (
        np.r_[gen[free, 9], np.full(len(at), 0.95)],
        np.r_[gen[free, 8], np.full(len(at), 1.1)],
    )
    return Simulator(lower, upper, simulate, ("cost", "loss"), limits)


def airfoil():
    """Least drag against highest lift for a section in Kulfan's 17 parameters, by NeuralFoil."""
    simulate = lambda x: polar(x, (0, 2, 10, 14), 1e6)  # noqa: E731
    limits = (
        "0.11 - max(thickness)",
        "0.012 - min(thickness)",
        "-0.12 - min(moment)",
        "0.8 - min(confidence)",
    )
    return Simulator(*KULFAN_BOX, simulate, ("min(drag)", "-max(lift)"), limits)


KULFAN_BOX = (
    np.r_[np.full(8, 0.05), np.full(8, -0.25), -0.2],
    np.r_[np.full(8, 0.4), np.full(8, 0.1), 0.4],
)


def polar(x, angles, reynolds):
    import neuralfoil
    from scipy.stats import binom

    rows = np.repeat(x, len(angles), axis=0).T
    shape = {
        "upper_weights": rows[:8],
        "lower_weights": rows[8:16],
        "leading_edge_weight": rows[16],
        "TE_thickness": 0,
    }
    aero = neuralfoil.get_aero_from_kulfan_parameters(
        shape, np.tile(angles, len(x)), reynolds, model_size="large"
    )
    chord = np.array([0.05, 0.2, 0.3, 0.4, 0.6, 0.8, 0.9])
    basis = binom.pmf(np.arange(8)[:, None], 7, chord) * np.sqrt(chord) * (1 - chord)
    names = {"lift": "CL", "drag": "CD", "moment": "CM", "confidence": "analysis_confidence"}
    return {name: aero[key] for name, key in names.items()} | {
        "thickness": (x[:, :8] - x[:, 8:16]) @ basis
    }


_OPAMP = """two-stage operational amplifier, its input offset removed by feedback at DC only
.model n nmos level=2 vto=0.7 uo=600 tox=20n nsub=2e16 ld=0.05u cgso=3e-10 cgdo=3e-10
+ cj=4e-4 ucrit=2e4 uexp=0.1 nfs=1e11
.model p pmos level=2 vto=-0.8 uo=220 tox=20n nsub=3e16 ld=0.05u cgso=3e-10 cgdo=3e-10
+ cj=5e-4 ucrit=2e4 uexp=0.2 nfs=1e11
vdd vdd 0 3.3
vin plus 0 dc 1.65 ac 1
ib vdd bias 10u
m8 bias bias 0 0 n w=10u l=2u
m5 tail bias 0 0 n w=10u l=2u
m1 a minus tail 0 n w=10u l=2u
m2 b plus tail 0 n w=10u l=2u
m3 a a vdd vdd p w=10u l=2u
m4 b a vdd vdd p w=10u l=2u
m6 out b vdd vdd p w=10u l=2u
m7 out bias 0 0 n w=10u l=2u
rz b z 1k
cc z out 1p
cl out 0 5p
lf out minus 1e9
cf minus 0 1
.control
set numdgt=12
"""


def opamp():
    """Power against bandwidth of a CMOS amplifier in ngspice. Variables are decimal logarithms."""
    settings = [
        "m1[w] m2[w]",
        "m1[l] m2[l]",
        "m3[w] m4[w]",
        "m3[l] m4[l]",
        "m5[w]",
        "m6[w]",
        "m6[l]",
        "m7[w]",
        "cc[capacitance]",
        "rz[resistance]",
    ]
    lower = np.log10([2e-6, 0.8e-6, 2e-6, 0.8e-6, 2e-6, 5e-6, 0.8e-6, 5e-6, 0.2e-12, 100])
    upper = np.log10([3e-4, 5e-6, 2e-4, 5e-6, 2e-4, 1e-3, 5e-6, 5e-4, 10e-12, 3e4])
    frequency = np.linspace(0, 10, 201)  # decimal logarithm, as the sweep below

    def simulate(x):
        script = _OPAMP
        for design in x:
            for names, value in zip(settings, 10**design, strict=True):
                script += "".join(f"alter @{name} = {value:.9e}\n" for name in names.split())
            script += (
                "echo DESIGN\nop\nprint -3.3*i(vdd)\nac dec 20 1 1e10\nprint col db(out) "
                "cph(out)\ndestroy all\n"
            )
        output = subprocess.run(
            ["ngspice", "-b"], input=script + ".endc\n.end\n", capture_output=True, text=True
        ).stdout
        rows = np.full((len(x), 4), np.nan)
        for row, text in zip(rows, output.split("DESIGN\n")[1:], strict=True):
            sweep = np.array(re.findall(r"^\d+\t\S+\t(\S+)\t(\S+)", text, re.M), float).reshape(
                -1, 2
            )
            if len(sweep) == len(frequency) and sweep[0, 0] > 0 > sweep[-1, 0]:
                i = np.argmax(sweep[:, 0] < 0)
                unity = np.interp(0, sweep[[i, i - 1], 0], frequency[[i, i - 1]])
                margin = 180 + np.degrees(np.interp(unity, frequency, sweep[:, 1]))
                row[:] = (
                    1e3 * float(re.search(r"vdd\) = (\S+)", text)[1]),
                    10 ** (unity - 6),
                    sweep[0, 0],
                    margin,
                )
        return dict(zip(("power", "bandwidth", "gain", "margin"), rows.T, strict=True))

    return Simulator(lower, upper, simulate, ("power", "-bandwidth"), ("80 - gain", "60 - margin"))


def tower():
    """Mass against sway of a four-storey space truss of 72 bars in 16 groups, under two loads."""
    corners = np.array([[0, 0], [3, 0], [3, 3], [0, 3]])
    nodes = np.array([[*corner, 1.5 * level] for level in range(5) for corner in corners])
    bars = []
    for storey in range(4):
        low, top = 4 * storey, 4 * storey + 4
        bars += [(low + i, top + i, 4 * storey) for i in range(4)]
        bars += [
            (low + i, top + (i + turn) % 4, 4 * storey + 1) for i in range(4) for turn in (1, 3)
        ]
        bars += [(top + i, top + (i + 1) % 4, 4 * storey + 2) for i in range(4)]
        bars += [(top + i, top + i + 2, 4 * storey + 3) for i in range(2)]
    start, end, group = np.array(bars).T
    length = np.linalg.norm(nodes[end] - nodes[start], axis=1)
    strain = np.zeros((72, 20, 3))
    strain[np.arange(72), end] = (nodes[end] - nodes[start]) / length[:, None] ** 2
    strain[np.arange(72), start] = -strain[np.arange(72), end]
    strain, loads = strain[:, 4:].reshape(72, 48), np.zeros((48, 2))
    loads[36:39, 0], loads[38::3, 1][-4:] = (9e4, 9e4, -9e4), -9e4

    def simulate(x):
        area = 1e-4 * x[:, group]
        moved = np.linalg.solve((strain.T * (70e9 * area * length)[:, None]) @ strain, loads)
        return {"sway": 1e3 * moved[:, 36:, 0], "stress": 70e3 * (strain @ moved).mT}

    mass = " + ".join(f"{0.277 * length[group == j].sum():.4f} * x{j + 1}" for j in range(16))
    return Simulator(
        np.full(16, 0.6),
        np.full(16, 25.0),
        simulate,
        (mass, "max(abs(sway))"),
        ("max(abs(stress)) - 170",),
    )


def coating():
    """Ten thin films that should pass blue light and reflect red. Interference makes it rugged."""
    wavelengths = np.r_[np.linspace(420, 520, 11), np.linspace(600, 700, 11)]

    def simulate(x):
        admittance = np.full((len(x), len(wavelengths)), 1.52 + 0j)
        for index, thickness in zip((2.35, 1.46) * 5, x.T, strict=True):
            turn = 1j * np.tan(2 * np.pi * index * thickness[:, None] / wavelengths)
            admittance = index * (admittance + index * turn) / (index + admittance * turn)
        reflectance = np.abs((1 - admittance) / (1 + admittance)) ** 2
        return {"blue": reflectance[:, :11], "red": reflectance[:, 11:]}

    return Simulator(
        np.full(10, 10.0), np.full(10, 160.0), simulate, ("mean(blue)", "1 - min(red)")
    )


def controller():
    """PID tuning for three plants with dead time and a saturating valve. Bad gains make them
    swing."""
    gains, delays, dt = np.array([0.8, 1.0, 1.3]), np.array([8, 10, 14]), 0.1

    def simulate(x):
        p, i, d, smoothing, weight = (column[:, None] for column in (*10 ** x.T[:4], x[:, 4]))
        fast, y, integral, filtered, error, effort, peak = np.zeros((7, len(x), 3))
        valve = np.zeros((415, len(x), 3))
        for t in range(15, 415):
            measured = y + 0.004 * np.sin(7.3 * t * dt)
            slope = (measured - filtered) / (smoothing + dt)
            filtered, integral = filtered + dt * slope, integral + dt * (1 - measured)
            valve[t] = (p * (weight - measured) + i * integral - d * slope).clip(-4, 4)
            fast = fast + dt * (
                gains * (valve[t - delays, :, np.arange(3)].T - 0.5 * (t > 215)) - fast
            )
            y = y + dt * (fast - y) / 4
            error, effort, peak = (
                error + dt * abs(1 - y),
                effort + abs(valve[t] - valve[t - 1]),
                np.maximum(peak, y),
            )
        return {"error": error, "effort": effort, "peak": peak}

    box = np.array([[-1, -2, -2, -1.5, 0], [1.2, 0.7, 1.3, 0.7, 1]])
    return Simulator(
        *box, simulate, ("max(error)", "max(effort)"), ("max(peak) - 1.1", "max(error) - 12")
    )


def antenna():
    """Side lobes against gain for a symmetric array of 16 elements: their spacings and
    amplitudes."""
    directions = np.sin(np.radians(np.linspace(9, 90, 48)))

    def simulate(x):
        places, weights = np.cumsum(x[:, :8], axis=1) - x[:, [0]] / 2, x[:, 8:]
        field = (weights[:, :, None] * np.cos(2 * np.pi * places[:, :, None] * directions)).sum(
            axis=1
        )
        coupling = sum(
            np.sinc(2 * (places[:, :, None] + sign * places[:, None])) for sign in (1, -1)
        )
        radiated = np.einsum("ni,nij,nj->n", weights, coupling, weights)
        return {
            "lobes": field / weights.sum(axis=1, keepdims=True),
            "gain": 10 * np.log10(2 * weights.sum(axis=1) ** 2 / radiated),
        }

    box = np.repeat([[0.35, 0.1], [0.9, 1.0]], 8, axis=1)
    return Simulator(*box, simulate, ("20 * log10(max(abs(lobes)))", "-gain"))


def dampers():
    """Three tuned masses on a five-storey frame: the worst resonance against the added mass."""
    omega = np.linspace(0.15, 1.5, 60)
    frame = 2 * np.eye(5) - np.eye(5, k=1) - np.eye(5, k=-1) - np.diag([0, 0, 0, 0, 1])

    def simulate(x):
        mass, springs, dashpots = np.zeros((3, len(x), 8, 8))
        mass[:, :5, :5], springs[:, :5, :5], dashpots[:, :5, :5] = np.eye(5), frame, 0.04 * frame
        for j, floor in enumerate((4, 4, 1)):
            m, tuning, damping = x[:, 3 * j : 3 * j + 3].T
            link = np.eye(8)[floor] - np.eye(8)[5 + j]
            mass[:, 5 + j, 5 + j] = m
            springs += np.multiply.outer(m * tuning**2, np.outer(link, link))
            dashpots += np.multiply.outer(2 * damping * m * tuning, np.outer(link, link))
        w, ground = omega[:, None, None, None], np.r_[np.ones(5), np.zeros(3)]
        moved = np.linalg.solve(springs + 1j * w * dashpots - w**2 * mass, ground)
        return {"shake": (np.abs(moved[:, :, 4]) * omega[:, None] ** 2).T}

    box = np.tile([[0.005, 0.15, 0.02], [0.2, 1.3, 0.4]], 3)
    return Simulator(*box, simulate, ("max(shake)", "x1 + x4 + x7"))


SIMULATORS = {
    "opf30": lambda: power_flow("case30", with_ratings=True),
    "opf118": lambda: power_flow("case118", with_ratings=False),
    "airfoil": airfoil,
    "opamp": opamp,
    "tower": tower,
    "coating": coating,
    "controller": controller,
    "antenna": antenna,
    "dampers": dampers,
}
