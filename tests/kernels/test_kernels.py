"""Compiling, caching and loading the kernels."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest

import smpsolve
from smpsolve.kernels import layout, native
from smpsolve.kernels.layout import Packed
from smpsolve.kernels.simplex.records import CutTable
from tests.samples import DATA

INTERIOR = "smpsolve.kernels.interior"


def python(code, **environment):
    run = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    return run.stdout


def test_the_factorisation_uses_vector_instructions():
    code = f"from smpsolve.kernels.compiler.building import assembly; print(assembly({INTERIOR!r}))"
    text = python(code, NUMBA_OPT="0")
    packed = re.findall(r"\bv?(?:fn?m(?:add|sub)\d+|mul)pd\b|\bf(?:ml[as]|mul)\s+v\d+\.2d", text)
    scalar = re.findall(r"\bv?(?:fn?m(?:add|sub)\d+|mul)sd\b|\bf(?:m(?:add|sub)|mul)\s+d\d+", text)
    assert len(packed) > max(len(scalar), 50)


@pytest.mark.parametrize(
    ("name", "method", "unwanted"),
    [("farmer", "auto", "numba llvmlite scipy osqp rich"), ("aircraft", "interior", "numba scipy")],
)
def test_nothing_heavy_is_imported_without_need(name, method, unwanted):
    solve = f"smpsolve.solve(smpsolve.read({str(DATA / name)!r}), {method!r})"
    loaded = python(
        f"import smpsolve, sys; assert {solve}.status == 'optimal'; print(*sys.modules)"
    )
    assert not set(loaded.split()) & set(unwanted.split())


@pytest.fixture
def cold(monkeypatch, tmp_path):
    """An empty cache, and a compiler that hands over the code from the real one."""
    machine_code = native._read_cache(native._cache_name(INTERIOR))
    monkeypatch.setattr(native, "_compile", lambda package, poll: machine_code)
    monkeypatch.setenv("SMPSOLVE_CACHE", str(tmp_path / "cache"))

    def load():
        monkeypatch.setattr(native, "_loaded", {})
        said = []
        native.load(INTERIOR, said.append, lambda: None)
        return any("compiling" in text for text in said)

    return load


def test_only_the_first_run_compiles_and_it_says_so(cold):
    assert [cold(), cold()] == [True, False]


def test_a_damaged_cache_is_replaced(cold, tmp_path):
    cold()
    (stored,) = (tmp_path / "cache").iterdir()
    stored.write_bytes(stored.read_bytes()[:-9])
    assert [cold(), cold()] == [True, False]


def test_a_cache_that_cannot_be_written_is_no_obstacle(cold, tmp_path):
    (tmp_path / "cache").write_text("a file, so that no folder can be made here")
    assert cold()
    assert smpsolve.solve(smpsolve.read(DATA / "farmer"), "interior").status == "optimal"


@pytest.mark.parametrize(("method", "name"), [("interior", "farmer"), ("newton", "louveaux")])
def test_the_kernels_give_the_same_answer_as_plain_python(monkeypatch, method, name):
    class Interpreted:
        def bind(self, kernel, *values):
            return lambda: kernel(*values)

    compiled = smpsolve.solve(smpsolve.read(DATA / name), method)
    monkeypatch.setattr(native, "load", lambda *_: Interpreted())
    monkeypatch.setattr(layout, "Packed", lambda owner, values: values)
    assert smpsolve.solve(smpsolve.read(DATA / name), method).objective == pytest.approx(
        compiled.objective
    )


@pytest.mark.parametrize(
    "slope", [np.zeros((2, 4))[:, ::2], np.zeros((2, 2), np.float32), np.zeros(2)]
)
def test_an_array_of_the_wrong_layout_never_reaches_machine_code(slope):
    with pytest.raises(TypeError, match="slope must be a contiguous"):
        Packed(CutTable, (slope, np.zeros(2), np.zeros(2, np.int64), np.zeros(2, np.int64)))
