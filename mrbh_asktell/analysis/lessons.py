"""What a study has to teach a related one."""

import numpy as np

from mrbh_asktell.analysis.snapshot import Analysis
from mrbh_asktell.arrays import Ints
from mrbh_asktell.ledger.related import Related
from mrbh_asktell.problem.glossary import Glossary


def lessons(analysis: Analysis, name: str, ids: Ints | None = None) -> Related:
    """Of these trials, or of those that count. Failures, penalties and bounds are left out."""
    domain, verdicts = analysis.domain, analysis.measured
    ids = analysis.completed if ids is None else np.intersect1d(ids, analysis.having("completed"))
    truthful = domain.levels(analysis.columns["x"][ids]) == domain.top_level
    table = analysis.trials[ids[truthful & ~verdicts.penalized[ids]]].columns(details=False)
    glossary, problem = Glossary(analysis.problem), analysis.problem
    names = [*(glossary.by_case or glossary.results), *problem.formulas]
    results = {
        name: [None if isinstance(v, str) or v != v else v for v in table[name]]
        for name in names
        if name in table and name not in glossary.exact
    }
    variables = {name: table[name] for name in problem.variables}
    return Related(name, variables, results, glossary.units)
