"""Which values of a load case a told result is of. A caller gives only the case's name.

They are today's, unless the design went out before they changed, or the table is an old one.
"""

from collections.abc import Mapping

from mrbh_asktell.ledger.entries import Entries, same_value
from mrbh_asktell.ledger.measurements import FAILURE, Measurand
from mrbh_asktell.ledger.submission import Row
from mrbh_asktell.problem.cases import conditions_of_all


def as_handed_out(row: Row, handed: Mapping[str, str] | None) -> Row:
    def moved(each: Measurand) -> Measurand:
        if not handed or each.conditions is None:
            return each
        then = handed.get(each.case, each.conditions) if each.case else conditions_of_all(handed)
        return each._replace(conditions=then)

    return {moved(each): reading for each, reading in row.items()}


def as_told_before(entries: Entries, trial: int, row: Row, amending: bool = False) -> Row:
    """A case's results that all stand under its earlier values are those results again.

    So are corrections and repeats, which are `amending`, if the case has no newer results.
    """
    standing, moved = entries.standing[trial], dict(row)
    for case, today in dict.fromkeys((each.case, each.conditions) for each in row):
        own = [each for each in row if each.case == case]
        run = [each for each in standing if each.case == case and each.conditions]
        run.sort(key=standing.__getitem__, reverse=True)
        is_new = all(each.conditions != today for each in run)
        if today is None or (not is_new and _stand(entries, trial, row, own, today)):
            continue
        for earlier in dict.fromkeys(each.conditions for each in run):
            if (amending and is_new) or _stand(entries, trial, row, own, earlier):
                moved.update([(each._replace(conditions=earlier), moved.pop(each)) for each in own])
                break
    return moved


def _stand(entries: Entries, trial: int, row: Row, own: list[Measurand], under: str | None) -> bool:
    """Whether every one of them that has a result under these conditions has that result."""
    held = {each: entries.held(trial, each._replace(conditions=under)) for each in own}
    return any(held.values()) and all(
        each.name == FAILURE or any(same_value(row[each], reading) for reading in readings)
        for each, readings in held.items()
        if readings
    )
