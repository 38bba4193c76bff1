"""The manual's examples run as written. ``make docs`` checks its links and its reference."""

import shutil

import pytest

from docs.examples import PAGES, ROOT, blocks, commands, run_page
from pipeline.cli.arguments import parse_arguments
from pipeline.config.compose import compose_study


def pages_with(*languages):
    found = [page for page in PAGES if any(blocks(page, each) for each in languages)]
    if "python" in languages:
        found = [
            pytest.param(
                page,
                marks=[pytest.mark.torch] * ("import torch" in "".join(blocks(page, "python"))),
            )
            for page in found
        ]
    return pytest.mark.parametrize("page", found, ids=lambda page: str(page.relative_to(ROOT)))


@pages_with("python", "sh")
@pytest.mark.slow
def test_examples_run(page, tmp_path):
    programs = {command[0] for block in blocks(page, "sh") for command in commands(block)}
    for program in programs & {"octave", "pdflatex"}:
        if not shutil.which(program):
            pytest.skip(f"{program} is not installed")
    run_page(page, tmp_path)


@pages_with("console")
def test_commands_that_are_not_run_have_valid_settings(page):
    for block in blocks(page, "console"):
        for program, *words in commands(block):
            if program == "hbf":
                assert compose_study(getattr(parse_arguments(words), "overrides", [])).experiments


def test_a_picture_that_the_examples_do_not_write_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        '```python\nopen("a.png", "w")\n```\n\n![A](a.png "a.png")\n![B](b.png "b.png")\n'
    )
    with pytest.raises(RuntimeError, match=r"do not write b\.png"):
        run_page(page, tmp_path)
