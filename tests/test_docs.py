"""The docs' examples run as written: each page in order, in an empty folder.

A block whose first line is a comment with a file name is saved as that file. Blocks marked
``console`` need a server or never end, so their hbf commands are only parsed and composed.
"""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from docs.tables import with_tables
from pipeline.cli.arguments import parse_arguments
from pipeline.config.compose import compose_study
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "MPLBACKEND": "Agg"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, f"{command}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.slow
def test_examples_run(page, tmp_path):
    script = ""
    for language, text in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.M | re.S):
        if name := re.match(r"# (\S+\.(py|yaml))\n", text):
            (tmp_path / name[1]).write_text(text)
        elif language == "python":
            script += text
        elif language == "sh":
            if script:
                run([sys.executable, "-c", script], tmp_path)
                script = ""
            for line in text.splitlines():
                run(shlex.split(line, comments=True), tmp_path)
        elif language == "console":
            for line in re.findall(r"^hbf (.*)", text, re.M):
                compose_study(
                    getattr(parse_arguments(shlex.split(line, comments=True)), "overrides", [])
                )
    if script:
        run([sys.executable, "-c", script], tmp_path)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
            ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_tables_from_the_catalogues_are_up_to_date(page):
    assert with_tables(page.read_text()) == page.read_text(), "run: python -m docs.tables"
