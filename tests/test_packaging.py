"""The wheel runs away from the checkout, and the sdist holds what its tests need."""

import json
import os
import shutil
import subprocess
import sys
import tarfile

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


def test_the_sdist_holds_all_that_the_tests_read(tmp_path):
    for name in ("smpsolve", "tests", "data", "docs", "scripts", "benchmarks"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "MANIFEST.in"):
        shutil.copy(ROOT / name, tmp_path)
    needed = {p.relative_to(tmp_path).as_posix() for p in tmp_path.rglob("*") if p.is_file()}
    build = "from setuptools.build_meta import build_sdist; build_sdist('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, capture_output=True, check=True)
    with tarfile.open(next((tmp_path / "dist").iterdir())) as archive:
        assert needed - {name.partition("/")[2] for name in archive.getnames()} == set()
