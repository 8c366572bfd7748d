"""Core hardness of a quenched low-alloy steel: simulate.py PARAMS.json RESULTS.json

The kinetics are those of Li, Niebuhr, Meekisho and Atteridge, Metall. Mater. Trans. B 29B (1998),
with Maynier's hardness equations and Andrews' Ae1 and Ae3. Elements are in wt%.

This is a demonstration, not a design tool: the cooling rate is constant, each phase takes its
share of whatever austenite is left, and for lean steels the critical rates come out 40-46 % high.
"""

import json
import sys
from bisect import bisect
from itertools import accumulate
from math import exp, log10, sqrt

GRAIN_SIZE = 8
SLICES = 400


def reaction_slice(i):
    """One slice of the integral S(X). Its factor x^-0.4, infinite at 0, is integrated exactly."""
    start, middle, end = i / SLICES, (i + 0.5) / SLICES, (i + 1) / SLICES
    return (end**0.6 - start**0.6) / 0.6 * (middle / (1 - middle)) ** (0.4 * middle)


S = list(accumulate(map(reaction_slice, range(SLICES))))  # at X = 1/SLICES, 2/SLICES, ...
S_AT_ONE_PERCENT = S[SLICES // 100 - 1]


def exposures(C, Mn, Si, Ni, Cr, Mo):
    """For ferrite, pearlite and bainite: the S(X) reached when cooling at 1 C/s."""
    ae3 = 910 - 203 * sqrt(C) + 44.7 * Si - 15.2 * Ni + 31.5 * Mo
    ae1 = 723 - 10.7 * Mn - 16.9 * Ni + 29.1 * Si + 16.9 * Cr
    bs = 637 - 58 * C - 35 * Mn - 15 * Ni - 34 * Cr - 41 * Mo
    ms = 539 - 423 * C - 30.4 * Mn - 17.7 * Ni - 12.1 * Cr - 7.5 * Mo - 7.5 * Si
    fc = exp(1.00 + 6.31 * C + 1.78 * Mn + 0.31 * Si + 1.12 * Ni + 2.70 * Cr + 4.06 * Mo)
    pc = exp(-4.25 + 4.12 * C + 4.36 * Mn + 0.44 * Si + 1.71 * Ni + 3.33 * Cr + 5.19 * sqrt(Mo))
    bc = exp(-10.23 + 10.18 * C + 0.85 * Mn + 0.55 * Ni + 0.90 * Cr + 0.36 * Mo)

    def exposure(start, end, composition, grain, power):
        step = max(start - end, 0) / SLICES
        temperatures = (start - (i + 0.5) * step for i in range(SLICES))
        rates = ((start - t) ** power * exp(-27500 / (1.987 * (t + 273.15))) for t in temperatures)
        return 2 ** (grain * GRAIN_SIZE) * sum(rates) * step / composition

    return (
        exposure(ae3, bs, fc, 0.41, 3),
        exposure(ae1, bs, pc, 0.32, 3),
        exposure(bs, ms, bc, 0.29, 2),
    )


def critical_cooling_rate(*composition):
    """The slowest cooling, in C/s, that gives under 1 % bainite."""
    return exposures(*composition)[2] / S_AT_ONE_PERCENT


def fraction(reached):
    """The X at which S(X) is `reached`."""
    i = bisect(S, reached)
    if i == SLICES:
        return 1.0
    below = S[i - 1] if i else 0.0
    return (i + (reached - below) / (S[i] - below)) / SLICES


def simulate(C, Mn, Si, Ni, Cr, Mo, rate):
    ferrite, pearlite, bainite = (
        fraction(each / rate) for each in exposures(C, Mn, Si, Ni, Cr, Mo)
    )
    soft = 1 - (1 - ferrite) * (1 - pearlite)
    bainite *= 1 - soft
    martensite = 1 - soft - bainite
    speed = log10(rate * 3600)
    hv_martensite = 127 + 949 * C + 27 * Si + 11 * Mn + 8 * Ni + 16 * Cr + 21 * speed
    hv_bainite = -323 + 185 * C + 330 * Si + 153 * Mn + 65 * Ni + 144 * Cr + 191 * Mo
    hv_bainite += (89 + 53 * C - 55 * Si - 22 * Mn - 10 * Ni - 20 * Cr - 33 * Mo) * speed
    hv_soft = 42 + 223 * C + 53 * Si + 30 * Mn + 12.6 * Ni + 7 * Cr + 19 * Mo
    hv_soft += (10 - 19 * Si + 4 * Ni + 8 * Cr) * speed
    return {
        "hardness": martensite * hv_martensite + bainite * hv_bainite + soft * hv_soft,
        "martensite": martensite,
    }


if __name__ == "__main__":
    with open(sys.argv[1]) as params, open(sys.argv[2], "w") as results:
        design = json.load(params)  # it has the formulas too, such as Fe
        names = ("C", "Mn", "Si", "Ni", "Cr", "Mo", "rate")
        json.dump(simulate(*(design[name] for name in names)), results)
