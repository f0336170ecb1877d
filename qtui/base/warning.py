"""Warnings with a code and numbers, so that no program has to read a fact out of a sentence."""

from collections.abc import Iterable
from typing import Any

from qtui.base.files import Json


class CodedWarning(str):
    """A warning's sentence, which also carries the `facts` from which it was made."""

    facts: Json  # the "code", and the numbers and names that the sentence mentions


def coded(code: str, template: str, **values: Any) -> CodedWarning:
    """Make a warning by filling in `template`, as `str.format` does.

    Users' text goes in through `values`, and is never part of the template.
    """
    warning = CodedWarning(template.format(**values))
    warning.facts = {"code": code, **values}
    return warning


def restored(keys: Json) -> list[CodedWarning]:
    """Return the warnings from which `warning_keys` made these keys."""
    warnings = [CodedWarning(sentence) for sentence in keys["warnings"]]
    for warning, facts in zip(warnings, keys["warning_codes"], strict=True):
        warning.facts = dict(facts)
    return warnings


def warning_keys(warnings: Iterable[str]) -> Json:
    """Return a summary's `warnings` and, in the same order, its `warning_codes`.

    A plain sentence is a remark on one of the user's files, and has the code "file".
    """
    listed = list(warnings)
    return {
        "warnings": [str(warning) for warning in listed],
        "warning_codes": [getattr(warning, "facts", {"code": "file"}) for warning in listed],
    }
