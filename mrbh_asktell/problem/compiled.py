"""A problem's formulas, conditions and constraints, parsed and checked against each other."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

from mrbh_asktell.errors import InputError, shown
from mrbh_asktell.problem.cases import conditions_of, conditions_of_all
from mrbh_asktell.problem.constraints import Constraint, parse_constraint
from mrbh_asktell.problem.expressions import by_case
from mrbh_asktell.problem.expressions.parser import as_condition, parse, variable_node
from mrbh_asktell.problem.expressions.tree import Node, call, difference, listed, number, reduction
from mrbh_asktell.problem.objectives import Objective
from mrbh_asktell.problem.possible import as_interval
from mrbh_asktell.problem.specification import Specification
from mrbh_asktell.problem.variables import Choice, Variable


class Scope(Mapping[str, Node | Choice]):
    """A formula is parsed when it is first named, so that formulas may stand in any order."""

    def __init__(
        self, plain: Mapping[str, Node | Choice], formulas: Mapping[str, str], cases: Sequence[str]
    ) -> None:
        self._parsed, self._texts, self._cases = dict(plain), formulas, cases
        self._names = dict.fromkeys([*plain, *formulas])
        self._open: list[str] = []

    def __getitem__(self, name: str) -> Node | Choice:
        if name not in self._parsed:
            self._parsed[name] = self._formula(name)
        return self._parsed[name]

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def node(self, name: str) -> Node:
        named = self[name]
        return variable_node(name, named) if isinstance(named, Choice) else named

    def _formula(self, name: str) -> Node:
        if name in self._open:
            circle = " -> ".join([*self._open[self._open.index(name) :], name])
            raise InputError(f"it reads itself, in a cycle: {circle}. Break the cycle.")
        self._open.append(name)
        try:
            body = parse(self._texts[name], self, self._cases)
        except RecursionError:
            raise InputError(
                "formulas are nested too deeply. Write each below its parts."
            ) from None
        except InputError as error:
            placed = str(error).startswith("The formula")
            raise InputError(str(error) if placed else f'The formula "{name}": {error}') from None
        finally:
            self._open.pop()
        return call("formula", body, value=name)


class CompiledProblem:
    def __init__(self, problem: Specification) -> None:
        self.variables: dict[str, Variable] = dict(problem.variables)
        if fidelity := problem.fidelity:  # to all that follows, the level is one more choice
            levels = list(fidelity.levels)
            self.variables[fidelity.name] = Choice(levels, before=levels[-1])
        self.constants = _constants(self.variables)
        self.cases = {name: conditions_of(values) for name, values in problem.cases.items()}
        self.all_cases = conditions_of_all(self.cases)
        self.scope = scope = Scope(self._plain_names(problem), problem.formulas, list(self.cases))
        self.formulas = {name: scope.node(name) for name in problem.formulas}
        self.exact = {name: node for name, node in self.formulas.items() if self.is_exact(node)}
        self.conditions = self._conditions()
        ranges = {name: each.possible for name, each in problem.objectives.items() if each.possible}
        self.possible = {n: as_interval(ends) for n, ends in (problem.possible | ranges).items()}
        self.series = {name: scope.node(name) for name in problem.series}
        self.series |= {
            name: node
            for name, node in self.formulas.items()
            if node.series and not _stands_for_number(node, problem.objectives.get(name))
        }

        # What each number of a trial is, and the same with every objective to be minimized.
        self.numbers = {name: self._objective(name, o) for name, o in problem.objectives.items()}
        self.goals = [_minimized(self.numbers[name], o) for name, o in problem.objectives.items()]
        self.numbers |= {name: scope.node(name) for name in problem.outputs}
        self.numbers |= {name: node for name, node in self.formulas.items() if not node.series}

        parts = [part for text in problem.constraints for part in self.constraint(text)]
        for part in parts:
            self._check(part)
        self.known = [part for part in parts if self.is_exact(part.gap)]
        self.stated = [part for part in parts if not self.is_exact(part.gap)]
        self.judged = list(self.stated)  # and the objectives' worst values
        for (name, objective), goal in zip(problem.objectives.items(), self.goals, strict=True):
            if (worst := objective.worst) is not None:
                what = name if objective.target is None else f"the miss of {name}"
                text = f"{what} {'<=' if objective.sign > 0 else '>='} {worst:g}"
                part = Constraint(text, goal, number(worst * objective.sign))
                (self.known if self.is_exact(goal) else self.judged).append(part)

    def constraint(self, text: str) -> list[Constraint]:
        return parse_constraint(text, self.scope, list(self.cases))

    @cached_property
    def split_by_case(self) -> set[str]:
        """The results of which some expression reads single cases."""
        roots = [*self.formulas.values(), *(each.gap for each in self.judged)]
        return {n.operands[0].value for root in roots for n in root.walk() if n.kind == "case"}

    def is_exact(self, node: Node) -> bool:
        """Whether it reads only variables, so that no run is needed to know it."""
        return node.names <= self.variables.keys()

    def _plain_names(self, problem: Specification) -> dict[str, Node | Choice]:
        names: dict[str, Node | Choice] = {
            name: each
            if isinstance(each, Choice) and not each.ordered
            else variable_node(name, each)
            for name, each in self.variables.items()
        }
        names |= {name: Node("name", value=name) for name in problem.result_names}
        return names | {name: Node("name", value=name, series=True) for name in problem.series}

    def _objective(self, name: str, objective: Objective) -> Node:
        if isinstance(self.scope[name], Choice):
            raise InputError(
                f'The objective "{name}" has choices that are text. Give them a property, such as '
                f'a price, and make the objective a formula: "{name}.price".'
            )
        node, target = self.scope.node(name), objective.target
        if _stands_for_number(node, objective):
            return by_case.as_number(node, f'The objective "{name}"')
        if node.series and not isinstance(target, tuple):
            raise InputError(
                f'The objective "{name}" is a series, where a number is needed. Reduce it in a '
                f'formula, such as "max(...)", or give it a list as its target.'
            )
        if not isinstance(target, tuple):
            return node
        if not node.series:
            raise InputError(f'The target of "{name}" is a list. List "{name}" under series.')
        return reduction("rms", difference(node, listed(target), f'The target of "{name}"'))

    def _conditions(self) -> dict[str, Node]:
        """Each after those of the variables that it reads."""
        waiting = {}
        for name, variable in self.variables.items():
            if variable.when is not None:
                try:
                    waiting[name] = node = as_condition(parse(variable.when, self.scope))
                except InputError as error:
                    raise InputError(f'"{name}", when: {error}') from None
                if node.series or not self.is_exact(node):
                    raise InputError(f'"{name}", when: it may read only other variables.')
        ordered: dict[str, Node] = {}
        while waiting:
            if not (ready := [n for n, node in waiting.items() if node.names.isdisjoint(waiting)]):
                raise InputError(f'"{min(waiting)}", when: the conditions read each other.')
            ordered |= {name: waiting.pop(name) for name in ready}
        return ordered

    def _check(self, constraint: Constraint) -> None:
        text = shown(constraint.text)
        if not constraint.names:
            raise InputError(f"The constraint {text} compares two constants. Remove that part.")
        if constraint.equality and not (
            self.is_exact(constraint.gap) and constraint.linear(self.constants)
        ):
            raise InputError(
                f"The constraint {text} is an equality that is not linear in the variables. "
                "Solve it for one variable in a formula, or allow a band, such as "
                '"0.99 <= a * b <= 1.01".'
            )


def _stands_for_number(node: Node, objective: Objective | None) -> bool:
    return node.of_one_case and objective is not None and not isinstance(objective.target, tuple)


def _minimized(node: Node, objective: Objective) -> Node:
    if isinstance(objective.target, float):
        return call("abs", difference(node, number(objective.target)))
    return node if objective.sign > 0 else call("negate", node)


def _constants(variables: Mapping[str, Variable]) -> dict[str, float]:
    """The variables that are fixed at one number."""
    fixed = {}
    for name, variable in variables.items():
        if not isinstance(variable, Choice):
            if variable.low == variable.high and not variable.optional:
                fixed[name] = float(variable.low)
        elif variable.ordered and len(variable.choices) == 1:
            fixed[name] = float(variable.choices[0])
    return {name: value for name, value in fixed.items() if variables[name].when is None}
