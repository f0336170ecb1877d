"""XPPAUT's .ode files, translated into the tables of a problem."""

import math
import random
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from qtui.base.errors import InputError
from qtui.problems.problem import Place, Problem, Table
from qtui.problems.settings import Settings
from qtui.problems.xppaut.expressions import translate
from qtui.problems.xppaut.lookup_tables import entry_function, lookup_table
from qtui.problems.xppaut.names import Names
from qtui.problems.xppaut.networks import network
from qtui.problems.xppaut.statements import Statement, UnsupportedError, at, note, read_statements
from qtui.systems.expressions.syntax import NAME, ExpressionError
from qtui.systems.forcing import forcing_period
from qtui.systems.model import TABLES, Model

_MOST_NOTES = 8  # More would push the results off the screen.
_C_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.I)
_TABLES = {
    **{"equation": "equations", "parameter": "parameters", "derived": "parameters"},
    **{"init": "initial", "start": "initial", "starts": "initial", "aux": "observables"},
}


def read_ode(text: str, path: Path) -> Problem:
    notes: list[str] = []
    reader = _Reader(read_statements(text, path, notes), notes)
    problem = Problem(
        path.stem,
        settings=Settings(angles=reader.angles()),
        tables=reader.tables,
        places=reader.places,
    )
    reader.drop_aux(_aperiodic(problem, reader.timed_aux()), "does not repeat with the equations")
    notes = list(dict.fromkeys(notes))
    if len(notes) > _MOST_NOTES + 1:
        notes[_MOST_NOTES:] = [f"{path.name} has {len(notes) - _MOST_NOTES} more such warnings."]
    tables = {name: table for name, table in reader.tables.items() if table}
    return replace(problem, tables=tables, notes=tuple(notes))


def _aperiodic(problem: Problem, timed: list[str]) -> list[str]:
    """List the observables in `timed` that depend on t without the period of the equations."""

    def period(*nodes: int) -> float:
        """Return the forcing's period: zero if there is none, and NaN if it is not periodic."""
        model, roots = problem.model, dict.fromkeys(nodes, ("", ""))
        try:
            return forcing_period(model.graph, len(model.variables), roots, model.free) or 0.0
        except InputError:
            return math.nan

    if not timed:
        return []
    equations, observables = problem.model.equations, problem.model.observables
    forcing = period(*equations)
    return [
        name
        for name in timed
        if period(observables[name]) != 0
        and not math.isclose(period(*equations, observables[name]), forcing)
    ]


class _Reader:
    def __init__(self, statements: list[Statement], notes: list[str]) -> None:
        self._names, self._notes = Names(statements), notes
        self.tables: dict[str, Table] = {name: {} for name in TABLES}
        self.tables["initial"] = dict.fromkeys(self._names.states, 0.0)
        self.places: dict[tuple[str, str], Place] = {}
        self._options = [statement for statement in statements if statement.kind == "option"]
        self._lengths: dict[str, int] = {}  # of the lookup tables
        self._unsupported: dict[str, tuple[UnsupportedError, Place]] = {}
        self._random = random.Random(0)
        # A network needs its tables, and XPPAUT applies x[1..4](0) after every other start.
        for statement in sorted(
            statements, key=lambda statement: statement.kind in ("network", "starts")
        ):
            if statement.kind != "option":
                with at(statement.place):
                    self._enter(statement)
        self.tables["definitions"] |= self._names.added
        self._users: dict[str, set[str]] = defaultdict(set)  # the definitions that use each name
        for key, text in self.tables["definitions"].items():
            name, *arguments = re.findall(NAME, key)
            for used in _words(text) - set(arguments):
                self._users[used].add(name)
        self._drop_unsupported()
        self._check_order(statements)
        if not any(table == "initial" for table, _ in self.places) and not self._defined_at_zero():
            self.tables["initial"] = {}

    def _enter(self, statement: Statement) -> None:
        kind, label, _, place = statement
        table = _TABLES.get(kind, "definitions")
        name = self._names.spelled(label.partition("(")[0].strip())
        try:
            entries = self._entries(statement, name)
        except UnsupportedError as error:
            if kind == "aux":
                self._notes.append(note(place, f"aux {label} is left out: it uses {error.what}."))
            elif table == "definitions":  # It does no harm unless an equation needs it.
                self._unsupported[name] = (error, place)
            else:
                raise
            return
        self.tables[table] |= entries
        self.places |= {(table, key): place for key in entries}

    def _entries(self, statement: Statement, name: str) -> dict[str, str]:
        (kind, label, text, place), names = statement, self._names
        match kind:
            case "table":
                found, self._lengths[name] = lookup_table(
                    name, text, Path(place.file).parent, names
                )
                return found
            case "network":
                return network(name, text, self._lengths, names)
            case "function":
                words = re.findall(r"[\w.]+", label.lower())[1:]
                local = {word: names.spelled(word).replace(".", "_") for word in words}
                arguments = ", ".join(local[word] for word in words)
                return {f"{name}({arguments})": translate(text, names, local)}
            case "aux":
                value = translate(text, names)
                while label in self.tables["observables"] or (
                    label in names.states and value != label
                ):
                    label += "_aux"
                return {label: value}
            case "parameter" | "init" | "start" | "starts":
                return {name: self._constant(statement)}
        return {name: translate(text, names)}

    def _constant(self, statement: Statement) -> str:
        """Read a value as it is written, with a note if XPPAUT stops after its first number."""
        kind, name, text, place = statement
        number = _C_NUMBER.match(text)
        if kind != "starts" and not (number and number[0] == text):
            read = number[0] if number else 0
            self._notes.append(note(place, f"{name} is {text} here, but XPPAUT reads {read}."))
        if kind == "parameter":
            return translate(text, self._names)
        if re.search(r"(?i)\b(ran|normal)\s*\(", text):
            self._notes.append(note(place, "this random start is drawn once, not as in XPPAUT."))
        return translate(text, self._names, {"t": "0"}, self._random)

    def _dependents(self, names: Iterable[str]) -> set[str]:
        """The names, and every definition that uses one of them, however indirectly."""
        found, waiting = set(), list(names)
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                waiting += self._users[name]
        return found

    def _using(self, table: str, names: set[str]) -> list[str]:
        return [key for key, text in self.tables[table].items() if _words(text) & names]

    def _drop_unsupported(self) -> None:
        for name, (error, place) in self._unsupported.items():
            spoiled = self._dependents([name, entry_function(name, self._names)])
            if any(self._using(table, spoiled) for table in ("equations", "parameters", "initial")):
                with at(place):
                    raise error
            self.drop_aux(self._using("observables", spoiled), f"uses {error.what}")
            for key in self._using("definitions", spoiled):
                del self.tables["definitions"][key]

    def _check_order(self, statements: list[Statement]) -> None:
        """Note where XPPAUT's order matters: tables first, then fixed quantities, then networks."""
        names, definitions = self._names, self.tables["definitions"]
        later = {*names.fixed, *(name for name, kind in names.kinds.items() if kind == "network")}
        moving = self._dependents(["t", *names.states])
        for kind, label, text, place in statements:
            name = names.spelled(label)
            if re.search(r"(?i)[*/&^<>=]\s*not\s*\(", text):
                advice = "not() is read as written, but XPPAUT garbles it here. Write (not(...))."
                self._notes.append(note(place, advice))
            if kind == "table" and name in moving:
                with at(place):
                    raise InputError(
                        "A table's formula can use parameters and its own t, but no variable, and "
                        "no time through another name. Write it as a function instead."
                    )
            if kind == "fixed":
                if early := sorted(_words(definitions.get(name, "")) & later):
                    advice = f"{early[0]} has its present value here, but in XPPAUT the one before."
                    self._notes.append(note(place, advice))
                later.discard(name)

    def _defined_at_zero(self) -> bool:
        """Whether the equations have a value at zero, where XPPAUT starts and takes 0/0 for 0."""
        tables, prefix = self.tables, self._names.fresh("rate")
        rates = {f"{prefix}{row}": text for row, text in enumerate(tables["equations"].values())}
        parameters = {"t": 0.0, **tables["initial"], **tables["parameters"], **rates}
        try:
            Model({"parameters": parameters, "definitions": tables["definitions"]})
        except ExpressionError:
            return False
        return True

    def timed_aux(self) -> list[str]:
        timed = self._using("observables", self._dependents(["t"]))
        return [name for name in timed if name not in self._names.states]

    def drop_aux(self, names: list[str], reason: str) -> None:
        for name in names:
            del self.tables["observables"][name]
            place = self.places["observables", name]
            self._notes.append(note(place, f"aux {name} is left out: it {reason}."))

    def angles(self) -> list[str]:
        """The variables that XPPAUT folds, if it does so at 2*pi, as it does by default."""
        period, folded = math.tau, {}
        for _, option, value, place in self._options:
            if option.lower() == "tor_per" and (number := _C_NUMBER.match(value)):
                period = float(number[0])
            if option.lower() == "fold" and self._names.spelled(value) in self._names.states:
                folded[self._names.spelled(value)] = place
        if math.isclose(period, math.tau, rel_tol=1e-3):
            return list(folded)
        for name, place in folded.items():
            text = f"{name} is not folded at {period:g}. Scale it so that its period is 2*pi."
            self._notes.append(note(place, text))
        return []


def _words(text: object) -> set[str]:
    return set(re.findall(rf"(?<![\w.]){NAME}|(?<=\.\.){NAME}", str(text)))
