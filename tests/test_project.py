"""The docs, the sample data and the layout stay true."""

import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from rsvdcur_cli.cli.commands import rsvdcur

from .conftest import ROOT
from .reference import reference

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    """The examples of a page. One fenced as `bash` needs what a test lacks, such as a cluster."""
    return re.findall(r"^```(sh|python|console)\n(.*?)^```", page.read_text(), re.M | re.S)


def without_times(text):
    return re.sub(r" in [\d.]+ m?s\b", "", text).split()


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.name != "README.md"))
        for page in PAGES
        if blocks(page)
    ],
)
def test_examples_run_and_print_what_is_shown(cli, page):
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for kind, code in blocks(page):
        if re.search(r"\bjq ", code) and not shutil.which("jq"):
            continue
        shown = None
        if kind == "console":
            commands = re.compile(r"^\$ ((?:.*\\\n)*.*\n)", re.M)
            code, shown = "".join(commands.findall(code)), commands.sub("", code)
        program = [sys.executable] if kind == "python" else ["bash", "-eo", "pipefail"]
        done = subprocess.run(
            [*program, "-c", code], env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        if shown is not None:
            assert without_times(done.stdout) == without_times(shown)


@pytest.mark.parametrize("command", [rsvdcur, *rsvdcur.commands.values()], ids=lambda c: c.name)
@pytest.mark.slow
def test_examples_in_help_run(cli, command):
    examples = re.findall(r"^ +rsvdcur (.*)", command.help.replace("\\\n", ""), re.M)
    assert {cli(f"{example} --strict").status for example in examples} == {0}


def test_the_command_reference_is_current():
    assert (ROOT / "docs/reference/commands.md").read_text() == reference(), "run make docs"


def anchors(page):
    """Return the anchors that GitHub makes of a page's headings."""
    prose = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)
    headings = re.findall(r"^#+ (.*)", prose, re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    broken = []
    for link in re.findall(r'(?:\]\(|<img src=")(?!https?:)([^)"]+)', page.read_text()):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert broken == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page for page in PAGES[1:] if f"]({page.relative_to(ROOT)})" not in readme] == []


def test_the_sample_data_is_what_its_script_makes():
    for name, X in runpy.run_path(ROOT / "sample_data" / "make.py")["triplet"]().items():
        np.testing.assert_allclose(np.load(ROOT / "sample_data" / f"{name}.npy"), X, atol=2e-8)
