"""Saving a search whose folder was moved while it ran."""

from dataclasses import replace
from pathlib import Path

from qtui.base.files import Json
from qtui.jobs.publisher import Publisher
from qtui.problems.settings import PATH_SETTINGS
from qtui.search.driver import Search
from qtui.store.folder import RunFolder


def checkpoint_after_move(search: Search, old: RunFolder, new: RunFolder, status: Json) -> None:
    """The run's copies of its inputs have moved too, and the checkpoint must name them there."""
    settings = search.problem.settings
    paths = {name: Path(getattr(settings, name)) for name in PATH_SETTINGS}
    moved = {
        name: str(new.path / path.relative_to(old.path))
        for name, path in paths.items()
        if path.is_relative_to(old.path)
    }
    search.problem = replace(search.problem, settings=settings.model_copy(update=moved))
    publisher = Publisher(new, {})
    publisher.adopt(search)
    publisher.checkpoint(search, "auto", status)
