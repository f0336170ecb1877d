"""The picture of a run that is highlighted in a list."""

from qtui.report.charts.drawing import Content, notice
from qtui.search.summary import opening_observable
from qtui.store import snapshots
from qtui.store.folder import RunFolder
from qtui.ui.feed import Frame
from qtui.ui.panes.run_panes import RunPanes


def thumbnail(folder: RunFolder, key: str = "3") -> Content:
    """Draw one pane of the run's dashboard, from its latest snapshot."""
    snapshot = snapshots.load(snapshots.live_path(folder))
    if snapshot is None:
        return notice("", "No loop to show.")
    return RunPanes(
        Frame(snapshot.summary, snapshot), snapshot, opening_observable(snapshot.summary)
    ).content(key)
