from pathlib import Path

from qtui.jobs import orbit_list
from tests.driving import summary


def test_a_list_that_is_moved_just_before_it_saves_leaves_its_old_path_free(cli, monkeypatch):
    save = orbit_list.OrbitListWork._store

    def move_and_save(*arguments):
        Path("orbits").rename("kept")
        return save(*arguments)

    monkeypatch.setattr(orbit_list.OrbitListWork, "_store", move_and_save)
    outcome = cli("orbits", "--preset", "lorenz", "--max-period", 1.6, "--out", "orbits")
    assert "was moved to 'kept'" in outcome.err
    assert (summary("kept")["state"], Path("orbits").exists()) == ("stopped", False)
