"""Pairs the rows of data frames with ids, and with each other, by what the frames say of them."""

import logging
from typing import Any

import numpy as np

from mrbh_asktell.arrays import Ints
from mrbh_asktell.errors import InputError, brief_list

logger = logging.getLogger(__name__)


def in_order_of(ids: Ints, table: Any) -> Any:
    """A frame that names its ids, in a column or in its index, is put in their order."""
    if not hasattr(table, "iloc"):
        return table
    if "id" in getattr(table, "columns", ()):
        table = table.set_index("id")
    if table.index.name != "id":
        return table
    own = table.index.tolist()
    if len(own) != len(ids) or set(own) != set(ids.tolist()) or sorted(own) != sorted(ids.tolist()):
        raise InputError(
            f"The table has the ids {brief_list(own)}, but is told for {brief_list(ids)}. Give "
            "the same ids."
        )
    rows = np.empty(len(ids), dtype=np.intp)
    rows[np.argsort(ids, kind="stable")] = np.argsort(own, kind="stable")
    return table.iloc[rows]


def beside(designs: Any, table: Any) -> Any:
    """A frame of results that has the designs' index in another order is put in their order."""
    if not (hasattr(designs, "iloc") and hasattr(table, "iloc")):
        return table
    first, second = designs.index.tolist(), table.index.tolist()
    if first == second or not len(first) == len(second) == len({*first} & {*second}):
        return table
    if second == list(range(len(second))):  # as when it was computed from the designs, row by row
        logger.warning("The two tables differ in their index. Their rows are paired by position.")
        return table
    return table.loc[first]
