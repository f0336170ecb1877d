"""Nothing is invented or dropped from a record in silence."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import qtui
from qtui.analysis.reference import as_states, from_data
from qtui.problems.data import snapshots
from qtui.problems.data.data_file import arrays_to_store, read_states
from qtui.search.new_search import reference_for
from tests.driving import dynamics_of, lorenz_field, problem_of, read_trajectory, small, summary
from tests.fields import typed

T = 0.02 * np.arange(3000)
LORENZ = solve_ivp(lorenz_field, (0, 60), [-5, -7, 20], t_eval=T, rtol=1e-8).y
WAVE = typed("-dx(u) + dx(u, 2)/100", 'x = { length = "2*pi", modes = 4 }')
X = 2 * np.pi * np.arange(12) / 12
FRAMES = np.sin(X - 0.4 * np.arange(200)[:, None])


def codes(data):
    return [note.facts["code"] for note in data.notes]


def lorenz(times, states):
    np.savez("data.npz", t=times, states=states.T)
    return read_trajectory(Path("data.npz"), list("xyz"))


def wave(frames, times=None):
    np.savez("data.npz", t=0.4 * np.arange(len(frames)) if times is None else times, x=X, u=frames)
    return read_states(Path("data.npz"), WAVE)


@pytest.mark.parametrize("lost", [3, 10, 50, 1500])
@pytest.mark.parametrize("stride", [1, 5])
def test_missing_rows_split_a_trajectory(lost, stride):
    kept = np.delete(np.arange(0, 3000, stride), 100 + np.arange(max(3, lost // stride)))
    data = lorenz(T[kept], LORENZ[:, kept])
    assert np.array_equal(data.states, LORENZ[:, kept])
    assert data.times == pytest.approx(T[kept])
    (note,) = data.notes
    assert note.facts["code"] == "data-gaps"
    assert note.facts["gaps"] == [pytest.approx(T[kept[99:101]])]


def test_one_missing_row_is_filled_only_where_the_data_are_smooth():
    fine = lorenz(np.delete(T, 70), np.delete(LORENZ, 70, axis=1))
    assert codes(fine) == ["data-filled"]
    assert fine.states == pytest.approx(LORENZ, abs=0.01)
    coarse = lorenz(np.delete(T[::10], 70), np.delete(LORENZ[:, ::10], 70, axis=1))
    assert codes(coarse) == ["data-gaps"]
    assert coarse.states.shape[1] == 299


@pytest.mark.parametrize("filler", [np.nan, np.inf, 0])
@pytest.mark.parametrize("rows", [[70], [70, 71, 72, 200], list(range(250, 300))])
@pytest.mark.parametrize("stride", [1, 10])
def test_rows_without_data_are_left_out(filler, rows, stride):
    times, states = T[::stride][:300], LORENZ[:, ::stride][:, :300].copy()
    states[:, rows] = filler
    data = lorenz(times, states)
    assert np.array_equal(data.states, np.delete(states, rows, axis=1))
    assert data.times == pytest.approx(np.delete(times, rows))
    assert data.notes[0].facts["count"] == len(rows)


def test_a_trajectory_may_start_at_the_origin_and_pass_through_it():
    times = np.arange(200) / 20
    states = np.round([np.sin(np.pi * times), np.sin(2 * np.pi * times), 0 * times], 6)
    assert lorenz(times, states).notes == ()


def test_a_gap_among_uneven_steps_is_not_bridged():
    solved = solve_ivp(lorenz_field, (0, 12), [-5, -7, 20], rtol=1e-8, dense_output=True)
    kept = (solved.t < 5) | (solved.t > 6)
    data = lorenz(solved.t[kept], solved.y[:, kept])
    assert codes(data) == ["data-resampled", "data-gaps"]
    assert data.states == pytest.approx(solved.sol(data.times), abs=0.01)


@pytest.mark.parametrize("missing", ["", "NA", "NaN"])
def test_an_empty_cell_of_a_table_is_a_missing_value(missing):
    frame = pd.DataFrame(np.vstack([T, LORENZ]).T[:100], columns=list("txyz"))
    frame.loc[40, "z"] = np.nan
    frame.to_csv("data.csv", index=False, na_rep=missing)
    data = read_trajectory(Path("data.csv"), list("xyz"))
    assert data.states.shape[1] == 99
    assert data.notes[0].endswith("line 42.")


@pytest.mark.parametrize("filler", [None, np.nan, -np.inf, 0, -999])
@pytest.mark.parametrize("lost", [[0], [60], list(range(60, 110)), list(range(150, 200))])
def test_snapshots_are_never_invented(filler, lost):
    frames, times = FRAMES + 0.3 * np.sin(2 * X + np.arange(200)[:, None]), 0.4 * np.arange(200)
    whole = wave(frames).states
    if filler is None:
        data = wave(np.delete(frames, lost, 0), np.delete(times, lost))
    else:
        frames[lost] = filler
        data = wave(frames)
        assert codes(data)[0] == "data-left-out"
    assert data.states == pytest.approx(np.delete(whole, lost, 1))
    assert ("data-gaps" in codes(data)) == (lost[0] == 60)


def test_a_field_may_start_from_rest():
    assert wave(FRAMES * np.tanh(np.arange(200) / 10)[:, None]).notes == ()


def test_a_record_too_long_for_memory_says_so(monkeypatch):
    monkeypatch.setattr(snapshots, "_MOST_VALUES", 150 * WAVE.space.size)
    (note,) = wave(FRAMES).notes
    assert note.facts == {"code": "data-cut-short", "file": "data.npz", "used": 150, "total": 200}


def test_the_copy_in_a_folder_keeps_the_stretches_and_the_warnings():
    frames = FRAMES.copy()
    frames[[20, 22, 90]] = np.nan
    data = wave(frames)
    np.savez("copy.npz", **arrays_to_store(data, WAVE))
    copy = read_states(Path("copy.npz"), WAVE)
    assert (copy.step, copy.joints, copy.notes) == (data.step, data.joints, data.notes)
    assert [note.facts for note in copy.notes] == [note.facts for note in data.notes]


def test_the_statistics_of_a_reference_take_every_stretch_and_its_spectrum_one():
    kept = np.r_[:1000, 1200:3000]
    reference = from_data(dynamics_of("lorenz"), lorenz(T[kept], LORENZ[:, kept]))
    assert np.array_equal(reference.long.states, LORENZ[:, kept])
    assert np.array_equal(reference.fine.states, LORENZ[:, 1200:])
    wave(np.where((np.arange(200) == 50)[:, None], np.nan, FRAMES))
    problem = WAVE.with_changes({"reference": "data.npz"})
    fields = reference_for(problem, problem.dynamics())
    assert (fields.long.states.shape[1], fields.fine.states.shape[1]) == (199, 149)


def test_a_forcing_keeps_its_phase_across_a_gap():
    forced = problem_of('[equations]\nx = "y"\ny = "z"\nz = "cos(t) - x"').dynamics()
    kept = np.r_[5:100, 177:300]
    assert as_states(forced, lorenz(T[kept], LORENZ[:, kept])).states[3] == pytest.approx(T[kept])


def test_a_record_of_crumbs_is_refused():
    for every, words in ((5, "at most 4 row"), (20, "at most 19 rows in succession")):
        states = np.where(np.arange(3000) % every == 0, np.nan, LORENZ)
        with pytest.raises(qtui.InputError, match=words):
            from_data(dynamics_of("lorenz"), lorenz(T, states))


def test_a_run_warns_of_all_that_inspect_does(cli):
    states = LORENZ.copy()
    states[:, 1000:1100] = np.nan
    np.savez("chaos.npz", t=T, states=states.T)
    np.savetxt("first.txt", np.vstack([2 * T, LORENZ, T]).T)
    arguments = small(reference="chaos.npz", start="first.txt", max_iterations=5)
    warnings = cli("inspect", *arguments, "--json").json["warnings"]
    assert len(warnings) == 4
    assert cli("run", *arguments, "--out", "run").status == 0
    sweep = cli("sweep", *arguments, "--members", "1", "--jobs", "1", "--out", "sweep")
    assert "split into 2 stretches" in sweep.out + sweep.err
    assert sorted(summary("sweep")["warnings"]) == sorted(warnings)
    Path("chaos.npz").unlink()
    assert cli("resume", "run", "--set", "max_iterations=10").status == 0
    assert set(warnings) <= set(summary("run")["warnings"])
    found = [facts["code"] for facts in summary("run")["warning_codes"]]
    assert {"data-left-out", "data-gaps", "foreign", "file"} <= set(found)
