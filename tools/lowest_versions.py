"""Print each dependency at the lowest version that pyproject.toml allows. With --check, fail if another is in use."""

import sys
from importlib.metadata import version
from pathlib import Path

import tomllib
from packaging.requirements import Requirement
from packaging.version import Version


def lowest() -> dict[str, str]:
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    found = {}
    for requirement in map(Requirement, project["dependencies"] + project["optional-dependencies"]["dicom"]):
        bounds = [part.version for part in requirement.specifier if part.operator == ">="]
        if not bounds:
            sys.exit(f"{requirement.name} has no lowest version in pyproject.toml")
        found[requirement.name] = bounds[0]
    return found


if __name__ == "__main__":
    for name, least in lowest().items():
        print(f"{name}=={least}")
        if "--check" in sys.argv and Version(version(name)) != Version(least):
            sys.exit(f"{name} {version(name)} is in use")
