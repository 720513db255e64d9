"""A built wheel installs, and runs away from the checkout."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from tests.samples import DATA, ROOT


def test_the_wheel_is_complete(tmp_path):
    source, target = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(
        ROOT / "smpsolve", source / "smpsolve", ignore=shutil.ignore_patterns("__pycache__")
    )
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "--quiet",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
    ]
    subprocess.run([*pip, "--target", target, source], check=True)

    def files(package):
        return {path.relative_to(package) for path in package.rglob("*.*") if path.suffix != ".pyc"}

    assert files(target / "smpsolve") == files(source / "smpsolve")
    command = [sys.executable, target / "bin" / "smpsolve", DATA / "farmer.cor", "--json"]
    environment = os.environ | {"PYTHONPATH": str(target)}
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, check=True)
    assert json.loads(run.stdout)["objective"] == pytest.approx(-108390)
