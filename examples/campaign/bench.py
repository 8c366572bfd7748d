"""Stands in for the lab: bench.py SHEET.xlsx RESULT fills that result's column, with scatter.

The alloy is made up. It knows nothing of mrbh, and only reads and writes the spreadsheet.
"""

import math
import random
import sys

import openpyxl

HARDENING = {"Cr": 4, "Ni": 4, "Mo": 16, "Mn": 7, "Si": 24, "Cu": 11, "V": 60}


def measure(result, melt, chance):
    if result == "hardness":
        solution = sum(gain * melt.get(element, 0) for element, gain in HARDENING.items())
        return round(180 + solution - ((melt["furnace"] - 1000) / 25) ** 2 + chance.gauss(0, 4))
    resistance = (
        melt["Cr"] + 3.3 * melt["Mo"] + 0.3 * melt["Ni"] - 1.5 * melt["Si"] - melt["Mn"] / 2
    )
    return round(math.exp(-resistance / 10 + chance.gauss(0, 0.05)), 4)


if __name__ == "__main__":
    path, result = sys.argv[1:]
    book = openpyxl.load_workbook(path)
    headings, *rows = book.active.rows
    names = [cell.value.partition(" [")[0] for cell in headings]
    for row in rows:
        melt = {name: cell.value for name, cell in zip(names, row, strict=True)}
        row[names.index(result)].value = measure(
            result, melt, random.Random(f"{result} {melt['id']}")
        )
    book.save(path)
