"""Runs the manual's examples. The tests use it, and ``make pictures`` redraws the pictures with it.

A page's blocks are run in order, in an empty folder:

- A block whose first line is a comment with a file's name is saved as that file.
- ``python`` blocks are run as one script, and each line of a ``sh`` block as a command.
- ``console`` blocks are slow, or need a server, so the tests only check their settings.
- A picture's title, as in ``![Rates](images/yu.png "out/yu/figures/yu_2016.png")``, is the file
  that the examples before it have written. To redraw it, ``console`` blocks are run if need be.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
_PART = re.compile(r'^```(\S*)[^\n]*\n(.*?)^```|^!\[[^\]]*\]\((\S+) "([^"]+)"\)', re.M | re.S)


def commands(block: str) -> Iterator[list[str]]:
    for line in block.replace("\\\n", " ").splitlines():
        if words := shlex.split(line, comments=True):
            yield words


def blocks(page: Path, language: str) -> list[str]:
    parts = _PART.findall(page.read_text(encoding="utf-8"))
    return [text for kind, text, _, _ in parts if kind == language]


def _run(command: list[str], folder: Path) -> None:
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "MPLBACKEND": "Agg"}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{shlex.join(command)}\n{done.stdout}\n{done.stderr}")


def run_page(page: Path, folder: Path, redraw: bool = False) -> None:
    script, slow_block = "", ""
    for language, text, picture, made in _PART.findall(page.read_text(encoding="utf-8")):
        if script and (picture or language == "sh"):
            _run([sys.executable, "-c", script], folder)
            script = ""
        if name := re.match(r"[#%] (\S+\.(py|yaml|m|tex))\n", text):
            (folder / name[1]).write_text(text, encoding="utf-8")
        elif language == "python":
            script += text
        elif language == "sh":
            slow_block = ""
            for command in commands(text):
                _run(command, folder)
        elif language == "console":
            slow_block = text
        elif picture and redraw:
            if not (folder / made).exists():
                for command in commands(slow_block):
                    _run(command, folder)
            shutil.copyfile(folder / made, page.parent / picture)
        elif picture and not slow_block and not (folder / made).exists():
            raise RuntimeError(f"the examples of {page.name} do not write {made}")
    if script:
        _run([sys.executable, "-c", script], folder)


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:] or PAGES):
        print(page, flush=True)
        with tempfile.TemporaryDirectory() as scratch:
            run_page(page, Path(scratch), redraw=True)
