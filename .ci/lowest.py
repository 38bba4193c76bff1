"""Print pip constraints that hold each dependency of the product at its lower bound."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
optional = project["optional-dependencies"]
extras = [each for name in optional if name not in ("dev", "docs") for each in optional[name]]
for requirement in project["dependencies"] + extras:
    print("==".join(re.match(r"([\w-]+)>=([\d.]+)", requirement).groups()))
