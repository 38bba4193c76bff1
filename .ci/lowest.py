"""Print pip constraints that hold each dependency of the product at its lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = [
    each for name, own in project["optional-dependencies"].items() if name != "dev" for each in own
]
for requirement in project["dependencies"] + extras:
    print("==".join(re.match(r"([\w-]+)>=([\d.]+)", requirement).groups()))
