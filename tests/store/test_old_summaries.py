import pytest

import qtui
from qtui.store import snapshots
from qtui.store.folder import RunFolder
from qtui.store.old_summaries import upgraded
from tests.driving import ROOT


def test_an_old_run_gets_todays_keys_wherever_it_is_read():
    folder = RunFolder.open(ROOT / "tests/data/format-2/attempts")
    live = snapshots.load(snapshots.live_path(folder))
    for summary in (folder.summary(), live.summary, qtui.open_run(folder.path).summary):
        assert summary["warning_codes"] == [
            {"code": "coarse", "max_frequency": 3.17},
            {"code": "starts-untried"},
            {"code": "unconverged"},
        ]
        assert (summary["converged"], summary["cycle"], summary["held"]) == (False, False, [])
        assert {tuple(attempt["held"]) for attempt in summary["attempts"]} == {()}
        for observable in summary["observables"].values():
            assert observable["held"] == ["mean"] * observable["prescribed"]
            assert observable["start_distance"] is observable["spectrum_error"] is None


def test_an_old_sweep_held_the_means_of_its_variables():
    summary = RunFolder.open(ROOT / "tests/data/format-1/sweep").summary()
    assert summary["ensembles"][0]["held"] == ["x.mean", "y.mean", "z.mean"]


def test_a_new_run_records_the_codes_that_the_loader_would_read_in_its_sentences():
    summary = qtui.solve("lorenz", period=5, max_frequency=1.5, max_iterations=2).summary
    recorded = summary["warning_codes"]
    read = upgraded({"warnings": summary["warnings"]})["warning_codes"]
    codes = [facts["code"] for facts in recorded]
    assert codes == [facts["code"] for facts in read]
    assert {"unresolved", "short", "unconverged"} <= set(codes)
    coarse = codes.index("unresolved")
    assert recorded[coarse]["max_frequency"] == pytest.approx(read[coarse]["max_frequency"], 0.01)
    assert recorded[-1]["relative_residual"] == summary["relative_residual"]
