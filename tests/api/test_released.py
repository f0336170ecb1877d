"""What programs that were written against the earlier releases count on."""

import copy
import dataclasses
import inspect
import json
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import qtui
from tests.driving import ROOT

SMALL = {"period": 20, "max_iterations": 50}
RELEASED_SIGNATURES = {
    "solve": lambda problem, /, *, out=None, parameters=None, **changes: None,
    "open_run": lambda folder: None,
    "sensitivity": (
        lambda problem, /, *, of=(), to=(), check=False, unstable=False, effort=1.0, out=None,
        parameters=None, **changes: None
    ),
    "lyapunov": (
        lambda problem, /, *, count=None, effort=1.0, out=None, parameters=None, **changes: None
    ),
    "System": (
        lambda field, *, variables=None, jacobian=None, adjoint=None, parameters=None,
        initial=None, observables=None, name="system": None
    ),
    "Result": lambda summary, loop: None,
}  # fmt: skip
# A quick check is now made unless it is refused. It adds to the result, and changes no value.
CHANGED_DEFAULTS = {("sensitivity", "check"): None}


@pytest.mark.parametrize("name", RELEASED_SIGNATURES)
def test_each_released_argument_keeps_its_name_kind_and_default(name):
    now = dict(inspect.signature(getattr(qtui, name)).parameters)
    for old in inspect.signature(RELEASED_SIGNATURES[name]).parameters.values():
        new = now.pop(old.name)
        default = CHANGED_DEFAULTS.get((name, old.name), old.default)
        assert (new.kind, new.default) == (old.kind, default)
    assert all(new.kind == new.KEYWORD_ONLY and new.default != new.empty for new in now.values())


def test_the_public_names():
    assert {*RELEASED_SIGNATURES, "InputError", "QtuiError"} <= {*qtui.__all__} <= {*dir(qtui)}
    assert all(getattr(qtui, name).__doc__ for name in qtui.__all__)
    assert issubclass(qtui.InputError, ValueError) and issubclass(qtui.InputError, qtui.QtuiError)


def test_importing_qtui_imports_nothing_heavy():
    program = "import sys, qtui; assert not {'numpy', 'rich', 'pydantic'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_run_is_a_frozen_result_that_survives_a_pickle():
    result = qtui.solve("lorenz", **SMALL)
    assert type(result) is qtui.Result and type(result.summary) is dict
    assert [field.name for field in dataclasses.fields(result)] == ["summary", "loop"]
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.summary = {}
    assert (result.variables, result.coordinates, result.space) == (["x", "y", "z"], {}, None)
    assert result.coefficients.shape == (3, result.summary["modes"] + 1)
    for twin in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert np.array_equal(twin.states, result.states) and twin.summary == result.summary


def test_a_study_is_a_dictionary_of_json_and_leaves_nothing_behind(capfd):
    exponents = qtui.lyapunov("lorenz", rho=0.5)
    slopes = qtui.sensitivity("lorenz", rho=10, of="z", to="rho")
    assert slopes["sensitivities"]["z"]["rho"]["value"] == pytest.approx(1)
    assert sum(exponents["exponents"]) == pytest.approx(-(10 + 1 + 8 / 3))
    for result in (exponents, slopes):
        assert isinstance(result, dict) and result["state"] == "finished"
        assert json.loads(json.dumps(result)) == result == pickle.loads(pickle.dumps(result))
        assert copy.deepcopy(result) == result
    assert not list(Path().iterdir()) and capfd.readouterr() == ("", "")


def test_a_parameter_may_have_the_name_of_a_newer_keyword():
    system = qtui.System(lambda x, progress=1.0: progress - x**3, initial=[1.0])
    assert qtui.lyapunov(system, progress=8)["exponents"] == pytest.approx([-12])


def test_a_folder_does_not_hide_the_preset_of_its_name():
    qtui.solve("lorenz", out="lorenz", **SMALL)
    assert qtui.lyapunov("lorenz", rho=0.5)["parameters"]["rho"] == 0.5


def test_threads_can_solve():
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda _: qtui.solve("lorenz", **SMALL), range(2))
    assert np.array_equal(first.states, second.states)


@pytest.mark.parametrize(
    "folder", sorted(ROOT.glob("tests/data/format-*/*/summary.json")), ids=lambda p: p.parent.name
)
def test_every_stored_folder_opens_as_a_result(folder):
    result = qtui.open_run(folder.parent)
    assert result.summary["name"] in repr(result) and result.to_xarray().data_vars
