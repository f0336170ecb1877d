"""The manual's examples. `sh` and `python` blocks run; those that name a file are saved."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from qtui.problems.settings import NAMES, Settings, as_text
from qtui.systems.expressions.functions import FUNCTIONS
from tests.driving import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(), re.S | re.M)


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if {"sh", "python"} & dict(blocks(p)).keys()],
    ids=lambda page: page.name,
)
@pytest.mark.slow
def test_the_examples_run(page):
    env = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, code in blocks(page):
        if named := re.match(r"# (\w+\.\w+)\n", code):
            Path(named[1]).write_text(code)
        elif language in ("sh", "python"):
            program = ["bash", "-ec"] if language == "sh" else [sys.executable, "-c"]
            done = subprocess.run([*program, code], env=env, capture_output=True, text=True)
            assert done.returncode == 0, (code, done.stderr)


def test_every_command_and_option_that_is_mentioned_exists(cli):
    lines = [line for page in PAGES for _, code in blocks(page) for line in code.splitlines()]
    spans = [span for page in PAGES for span in re.findall(r"`(qtui [^`]*)`", page.read_text())]
    mentions = re.findall(
        r"(?:^|exec |cluster )qtui ([a-z]+)([^#\n]*)", "\n".join(lines + spans), re.M
    )
    assert len(mentions) > 30
    for command, rest in mentions:
        outcome = cli(command, "--help")
        assert outcome.status == 0, command
        assert all(option in outcome.out for option in re.findall(r"--[a-z-]+", rest)), rest


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.M)
                assert anchor in [heading.replace(" ", "-") for heading in headings], (
                    page.name,
                    anchor,
                )


def test_the_tables_of_settings_and_functions_are_those_of_the_code():
    listed = re.findall(r"^\| `(\w+)` \| (\S+) \|", (ROOT / "docs/commands.md").read_text(), re.M)
    assert listed == [(name, as_text(getattr(Settings(), name))) for name in NAMES]
    named = re.search(r"functions are `(.*?)`", (ROOT / "docs/problem-files.md").read_text(), re.S)
    assert set(named[1].split()) == {name for name in FUNCTIONS if name[:3] != "arc"} - {"if"}
