"""The result of a study as a table."""

from qtui.base.files import Json


def study_rows(summary: Json) -> list[Json]:
    """The result as a table: a row for each exponent, or for each derivative."""
    if "exponents" in summary:
        pairs = enumerate(zip(summary["exponents"], summary["errors"], strict=True), 1)
        return [{"number": k, "exponent": value, "error": error} for k, (value, error) in pairs]
    return [
        {"observable": observable, "parameter": parameter}
        | {key: value for key, value in entry.items() if key not in ("check", "trusted")}
        | {f"check_{key}": (entry["check"] or {}).get(key) for key in ("value", "error")}
        | {f"trusted_{key}": (entry.get("trusted") or {}).get(key) for key in ("value", "error")}
        for observable, row in summary["sensitivities"].items()
        for parameter, entry in row.items()
    ]
