"""A diagram's state as named arrays, from which it goes on as if it had never stopped."""

import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from qtui.analysis.branches.diagram import Diagram, Seed
from qtui.analysis.branches.points import Point
from qtui.analysis.branches.records import Branch, Record
from qtui.analysis.branches.tracing import Leg, Switch
from qtui.base.arrays import Array

_KEPT = ("branches", "seeds", "switches", "leg", "failed", "count")
_CLASSES: dict[str, Any] = {kind.__name__: kind for kind in (Branch, Record, Seed, Leg, Switch)}


def saved_state(diagram: Diagram) -> dict[str, Array]:
    """Return a text in JSON, under "diagram", and the arrays that it refers to."""
    arrays: dict[str, Array] = {}

    def plain(value: object) -> dict[str, Any]:
        if isinstance(value, np.ndarray):
            arrays[name := f"array {len(arrays)}"] = value
            return {"is a": "array", "name": name}
        fields = value.stored() if isinstance(value, Point) else vars(value)
        return {"is a": type(value).__name__, **fields}  # No user's name has a space in it.

    text = json.dumps({key: getattr(diagram, key) for key in _KEPT}, default=plain)
    return arrays | {"diagram": np.array(text.encode())}


def restored(empty: Diagram, arrays: Mapping[str, Array]) -> Diagram:
    """Fill a new diagram of the same question with a saved state."""

    def rebuilt(fields: dict[str, Any]) -> object:
        match fields.pop("is a", None):
            case None:
                return fields
            case "array":
                return arrays[fields["name"]]
            case "Point":
                return Point.restored(empty.dynamics, empty.parameter, fields)
            case name:
                return _CLASSES[name](**fields)

    diagram = replace(empty, **json.loads(arrays["diagram"].item(), object_hook=rebuilt))
    for branch in diagram.branches:
        branch.legs[-1][0] = branch.legs[0][0]  # Both legs start from the one record.
    return diagram
