"""Compiling, caching and loading the kernels."""

import os
import re
import subprocess
import sys

import numpy as np
import pytest

import smpsolve
from smpsolve.kernels import PACKAGES, elf, layout, native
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


@pytest.mark.skipif(not elf.IS_NATIVE, reason="only LLVM links the kernels on this system")
@pytest.mark.parametrize(("method", "name"), [("interior", "farmer"), ("newton", "louveaux")])
def test_our_linker_and_llvm_give_the_same_answer(monkeypatch, method, name):
    def refuse(self, machine_code):
        raise elf.LinkError

    linked = smpsolve.solve(smpsolve.read(DATA / name), method)
    assert {type(library._code) for library in native._loaded.values()} == {elf.Image}
    monkeypatch.setattr(native, "_loaded", {})
    monkeypatch.setattr(elf.Image, "__init__", refuse)
    assert smpsolve.solve(smpsolve.read(DATA / name), method).objective == linked.objective
    assert native._loaded


@pytest.mark.parametrize(("method", "name"), [("interior", "farmer"), ("newton", "louveaux")])
def test_the_kernels_give_the_same_answer_as_plain_python(monkeypatch, method, name):
    class Interpreted:
        def bind(self, kernel, *values):
            return lambda: kernel(*values)

    compiled = smpsolve.solve(smpsolve.read(DATA / name), method)
    monkeypatch.setattr(native, "_loaded", dict.fromkeys(PACKAGES, Interpreted()))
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
