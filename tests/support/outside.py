"""Chromium, PgBouncer and npm packages. Tests that need them skip where they are missing, except in CI."""

import os
import shutil
import subprocess

import pytest

from tests.support.paths import ROOT


def program(*names):
    if found := next(filter(None, map(shutil.which, names)), None):
        return found
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{names[0]} is not on PATH")


def python_of(environment):
    """One that scripts/test installs apart from ours."""
    if not (found := ROOT / ".venv" / environment / "bin/python").exists():
        pytest.fail(f"run scripts/test, which installs {environment}")
    return found


def node_project(folder):
    """Its packages are installed by scripts/test."""
    program("npm")
    if not (folder / "node_modules").is_dir():
        pytest.fail(f"run scripts/test, or npm install in {folder}")
    return folder


def node(script, *arguments, **options):
    node_project(script.parent)
    return subprocess.Popen(
        [program("node"), script, *map(str, arguments)], stdout=subprocess.PIPE, text=True, **options
    )
