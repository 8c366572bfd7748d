"""Where to put three generators on the IEEE 33-bus feeder (Baran and Wu, 1989), and how large.

Losses against installed power, with a voltage limit, by pandapower's power flow. It needs the
`power` extra. Usage: feeder.py [BUDGET]. The study is feeder.mrbh; start it again to resume.
"""

import sys
from functools import cache

from mrbh_asktell import Failure, Integer, Problem, Real, Study, run

UNITS = (1, 2, 3)
PROBLEM = Problem(
    variables={
        **{f"bus{unit}": Integer(2, 33) for unit in UNITS},  # counted from 1, the substation
        **{f"size{unit}": Real(0, 2000, step=1, unit="kW") for unit in UNITS},
    },
    objectives={
        "loss": {"direction": "min", "unit": "kW"},
        "installed": {"direction": "min", "unit": "kW"},
    },
    outputs=["lowest_voltage"],
    # The buses are left in any order: under "bus1 < bus2 < bus3", moving one generator past
    # another would take a jump in four variables at once.
    constraints=["lowest_voltage >= 0.95"],
)


@cache
def network():
    """Built once in each worker: pandapower takes seconds to import."""
    import pandapower
    from pandapower.networks import case33bw

    net = case33bw()
    for _ in UNITS:
        pandapower.create_sgen(net, bus=1, p_mw=0.0)
    return net


def simulate(params):
    import pandapower

    net = network()
    net.sgen["bus"] = [params[f"bus{unit}"] - 1 for unit in UNITS]
    net.sgen["p_mw"] = [params[f"size{unit}"] / 1000 for unit in UNITS]
    try:
        pandapower.runpp(net, numba=False)
    except pandapower.LoadflowNotConverged:
        raise Failure("the power flow did not converge") from None
    return {
        "loss": 1000 * net.res_line.pl_mw.sum(skipna=False),
        "installed": sum(params[f"size{unit}"] for unit in UNITS),
        "lowest_voltage": net.res_bus.vm_pu.min(),
    }


if __name__ == "__main__":
    study = Study.create("feeder.mrbh", PROBLEM, seed=0, exist_ok=True)
    study.update(budget=int(sys.argv[1]) if len(sys.argv) > 1 else 500)
    run(study, simulate, workers=2)
    print(study.front(size=8))
