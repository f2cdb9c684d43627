"""Prints the dependencies in pyproject.toml, one a line. With --lowest, each is pinned to its lower bound."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    bound = re.match(r"([\w-]+)>=([\d.]+)", requirement)
    if not bound:
        sys.exit(f"give {requirement} a lower bound in pyproject.toml")
    print(f"{bound[1]}=={bound[2]}" if "--lowest" in sys.argv else requirement)
