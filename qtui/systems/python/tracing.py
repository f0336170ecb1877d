"""From a user's functions to an expression graph, which is checked against them."""

import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from qtui.base.arrays import Array
from qtui.systems.expressions import calculus
from qtui.systems.expressions.graph import MAX_NODES, OPERATIONS, SPECIAL, Graph
from qtui.systems.expressions.syntax import ExpressionError
from qtui.systems.python.samples import scattered
from qtui.systems.python.stand_ins import StandIns
from qtui.systems.python.terms import Recorder, Term, UntraceableError, as_terms
from qtui.systems.python.user_function import Points, UserFunction

_MOST_PATHS = 256  # through the branches; the function is called once for each
_FEWEST_CHECKED = 8  # states; agreement at fewer could be chance
_ROUNDING = 1e-13  # of each operation: far above a double's, far below any mistake's
_EXACT = ("<", "<=", "==", "!=", "floor", "if")  # operations that round nothing


def traced(function: UserFunction, recorder: Recorder, centre: Array) -> list[int]:
    """Return the nodes of the function's values. Time is the state after the last variable."""
    try:
        with np.errstate(all="ignore"):
            roots = _recorded(function, recorder, len(centre))
        _check_size(recorder.graph, roots, len(centre))
    except (Exception, UntraceableError) as error:
        raise UntraceableError(_reason(error)) from None
    compared = 0
    for parameters, points in scattered(centre, recorder.parameters, recorder.sizes):
        real = function.sample(parameters, points).reshape(len(roots), -1)
        trace = _values(recorder.graph, roots, parameters, points, 0.0)
        rough = [_values(recorder.graph, roots, parameters, points, _ROUNDING, k) for k in range(4)]
        with np.errstate(all="ignore"):
            allowed = 1e-11 * abs(real) + np.nan_to_num(abs(rough - trace)).max(0) + 1e-300
            if not (abs(trace - real) <= allowed)[np.isfinite(real)].all():
                raise UntraceableError("its trace gives other values than it does itself")
        compared += np.isfinite(real).all(0).sum()
    if compared < _FEWEST_CHECKED:
        raise UntraceableError("it is finite at too few states to check a trace")
    return roots


def _check_size(graph: Graph, roots: list[int], size: int) -> None:
    """Refuse a graph that leaves no room for its derivatives and for those of its split."""
    if 10 * size * len(graph.nodes) > MAX_NODES:
        calculus.adjoint(graph, roots)
        calculus.jacobian(graph, roots)
        if 3 * len(graph.nodes) > MAX_NODES:
            raise UntraceableError("it is too large")


def _recorded(function: UserFunction, recorder: Recorder, size: int) -> list[int]:
    graph, stand_ins = recorder.graph, StandIns()
    parameters = {
        name: Term(recorder, graph.leaf("parameter", name)) for name in recorder.parameters
    }
    *state, time = (Term(recorder, graph.leaf("state", i)) for i in range(size + 1))
    stand_in, paths = stand_ins.of(function.function), 0

    def with_stand_ins(*arguments: Any, **named: Any) -> Any:
        """Arrays among the defaults and the packed parameters must take terms too."""
        return stand_in(
            *map(symbolic, arguments), **{key: symbolic(value) for key, value in named.items()}
        )

    def symbolic(value: Any) -> Any:
        defaults = (argument.default for argument in function.form.signature.parameters.values())
        return stand_ins.of(value) if any(value is each for each in defaults) else as_terms(value)

    def call() -> list[int]:
        nonlocal paths
        if (paths := paths + 1) > _MOST_PATHS:
            raise UntraceableError("it branches too often on values, where np.where would not")
        value = function.form.call(with_stand_ins, parameters, time, np.array(state))
        return [recorder.node(item) for item in np.asarray(value, object).flat]

    # A function with a memory gives itself away when its branches are taken in another order.
    results = []
    for recorder.first_choice in (True, False, False):
        paths = 0
        results.append(_all_branches(call, recorder, {}))
    if results[0] != results[1] or results[0] != results[2]:
        raise UntraceableError("its result depends on earlier calls, or on chance")
    return results[0]


def _all_branches(
    call: Callable[[], list[int]], recorder: Recorder, decided: dict[int, bool]
) -> list[int]:
    """Call once for each way through the conditions not yet `decided`, and join the results."""
    recorder.decisions = dict(decided)
    roots = call()
    taken = list(recorder.decisions.items())
    while len(taken) > len(decided):
        condition, choice = taken.pop()
        others = _all_branches(call, recorder, dict([*taken, (condition, not choice)]))
        pairs = zip(*((roots, others) if choice else (others, roots)), strict=True)
        roots = [a if a == b else recorder.graph.apply("if", condition, a, b) for a, b in pairs]
    return roots


def _reason(error: BaseException) -> str:
    while isinstance(error.__cause__, UntraceableError):
        error = error.__cause__
    text = str(error).strip().partition("\n")[0]
    if isinstance(error, ExpressionError):
        return "it is too large" if "limit" in text else "one of its branches is not finite"
    if not isinstance(error, UntraceableError):
        text = f"it raised {type(error).__name__} on symbols ({text[:80]})"
    libraries = [Path(file or "").parent for file in (__file__, np.__file__, scipy.__file__)]
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        if not any(Path(frame.filename).is_relative_to(folder) for folder in libraries):
            return f"in line {frame.lineno} of {Path(frame.filename).name}, {text}"
    return text


def _operation(name: str) -> Callable[..., Any]:
    """Return the function that does a graph's operation on arrays."""
    if name == "if":
        return np.where
    if not name.isidentifier():
        return OPERATIONS[name]
    special = {**SPECIAL, "lgamma": "gammaln"}.get(name, name)
    return getattr(np, name, None) or getattr(scipy.special, special)


def _values(
    graph: Graph,
    roots: list[int],
    parameters: Mapping[str, float],
    points: Points,
    rounding: float,
    seed: int = 0,
) -> Array:
    """Evaluate the roots with an error of `rounding` in each operation, to show its effect."""
    states, count = [*points.arrays[0], points.times], len(points.times)
    errors = 1 + rounding * np.random.default_rng(seed).normal(size=(101, count))
    values: dict[int, Array] = {}
    with np.errstate(all="ignore"):
        for index in graph.below(roots):
            operation, operands, label = graph.nodes[index]
            if operation == "state":
                value = states[int(label)]
            elif not operands:
                value = np.full(
                    count, parameters[str(label)] if operation == "parameter" else label
                )
            else:
                value = _operation(operation)(*(values[operand] for operand in operands))
                value = value * (1.0 if operation in _EXACT else errors[index % len(errors)])
            values[index] = value
    return np.array([values[root] for root in roots])
