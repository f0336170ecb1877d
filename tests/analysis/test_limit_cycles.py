from pathlib import Path

import pytest

import qtui


def summary_of(text, **changes):
    Path("model.toml").write_text(text)
    return qtui.solve("model.toml", **changes).summary


def test_the_brusselator_gets_its_cycle_unasked():
    summary = summary_of('[equations]\nu = "1 - 5*u + u^2*w"\nw = "u*(4 - u*w)"')
    assert (summary["reason"], summary["start"]) == ("converged", "recurrence")
    assert summary["orbit"]["period"] == pytest.approx(9.04369396, abs=1e-8)
    assert summary["orbit"]["floquet_exponents"] == pytest.approx([0, -2.874374], abs=1e-6)


@pytest.mark.parametrize("method", ["resolvent", "variational"])
def test_of_a_continuum_the_orbit_through_the_start_is_found(method):
    text = '[equations]\np = "-4*q"\nq = "p"\n[initial]\np = 0\nq = 3'
    summary = summary_of(text, method=method)
    assert summary["orbit"]["period"] == pytest.approx(3.14159265359, abs=1e-10)
    assert summary["observables"]["q"]["std"] == pytest.approx(3 / 2**0.5, rel=1e-3)
    assert "continuum" in summary["message"]


def test_the_oregonator_is_stiff_and_gets_its_cycle():
    summary = summary_of("""
        [equations]
        x = "s*(y - x*y + x - q*x^2)"
        y = "(z - y - x*y)/s"
        z = "w*(x - z)"
        [parameters]
        s = 77.27
        q = 8.375e-6
        w = 0.161
        [initial]
        x = 1
        y = 2
        z = 3
    """)
    assert summary["orbit"]["period"] == pytest.approx(302.858, abs=5e-4)
    assert summary["verdict"] != "differs"
    assert summary["conserved"] == []


def test_a_chaotic_transient_that_escapes_is_named():
    """Chen's system, with a runaway that a slow variable holds back at first."""
    text = """
        extends = "chen"
        [equations]
        x = "a*(y - x) + w"
        w = "max(0, s - 1)*w + 0.01*(1 - min(w, 2))"
        s = "0.002*(2 - s)"
        [initial]
        w = 1
        s = 0
    """
    with pytest.raises(qtui.QtuiError, match="chaotic for a while and then escapes"):
        summary_of(text)
