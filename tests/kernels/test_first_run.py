"""Solving with a cold cache. The compiler's process is real, but it hands over ready-made code."""

import ast
import os
import shutil
import stat
import subprocess
import sys
from itertools import chain, repeat
from pathlib import Path

import pytest

import smpsolve
from smpsolve.cli.main import run
from smpsolve.decomposition.cuts.settings import SETTINGS
from smpsolve.driver.settings import SETTINGS as DRIVER_SETTINGS
from smpsolve.kernels import INTERIOR, PACKAGES, SIMPLEX, cache, compilation, native
from smpsolve.kernels.simplex import records
from tests.samples import DATA

FARMER = -108390  # Birge and Louveaux, section 1.1

FAKE_COMPILER = """
import os, sys, time, types
from pathlib import Path

def compile_package(package):
    folder = Path({folder!r})
    print("noise on standard output", flush=True)
    with open(folder / "calls", "a") as calls:
        print(package, sys.modules["smpsolve"].__file__, file=calls)
    deadline = time.monotonic() + 60
    while (folder / "hold").exists() and time.monotonic() < deadline:
        time.sleep(0.01)
    if (folder / "crash").exists():
        os._exit(9)
    return (folder / package).read_bytes()

sys.modules["smpsolve.kernels.compiler.building"] = types.SimpleNamespace(
    compile_package=compile_package
)
"""


class Machine:
    """An empty cache, with a compiler that can be held up or broken."""

    def __init__(self, folder, monkeypatch):
        self.folder, self.monkeypatch, self.compilations = folder, monkeypatch, []
        for package in PACKAGES:
            (folder / package).write_bytes(cache.user_cache().read(package))
        self.program = FAKE_COMPILER.format(folder=str(folder)) + compilation._PROGRAM
        monkeypatch.setattr(compilation, "_PROGRAM", self.program)
        monkeypatch.setattr(SETTINGS, "nodes_to_load_kernel", 0)
        monkeypatch.setenv("SMPSOLVE_CACHE", str(folder / "cache"))
        self.cache = cache.user_cache()
        self.new_run()

    def new_run(self):
        """Forget all that a new process would not know."""
        own = compilation.Compilation(cache.user_cache())
        self.compilations.append(own)
        self.monkeypatch.setattr(native, "_loaded", {})
        self.monkeypatch.setattr(native, "compilation", lambda: own)

    def hold(self):
        (self.folder / "hold").touch()

    def finish(self):
        (self.folder / "hold").unlink(missing_ok=True)
        for own in self.compilations:
            if own._process:
                own._process.wait()

    def break_compiler(self):
        for package in PACKAGES:
            (self.folder / package).unlink()

    @property
    def calls(self):
        return [line.split(" ", 1) for line in (self.folder / "calls").read_text().splitlines()]


@pytest.fixture
def cold(tmp_path, monkeypatch):
    machine = Machine(tmp_path, monkeypatch)
    yield machine
    machine.finish()


def solve(method, name="farmer", **options):
    return smpsolve.solve(smpsolve.read(DATA / name), method, **options)


def back_ends(result):
    return {name for name, count in result.statistics["nodal_solves"].items() if count}


def test_first_runs_do_not_wait_and_share_one_compiler(cold):
    cold.hold()
    for _ in range(2):
        first = solve("nested")
        assert first.objective == pytest.approx(FARMER)
        assert back_ends(first) == {"highs"} and not first.warnings
        cold.new_run()
    cold.finish()
    assert cold.calls == [[package, smpsolve.__file__] for package in PACKAGES]
    assert "simplex" in back_ends(solve("nested"))


@pytest.mark.parametrize("method", ["nested", "newton"])
def test_quadratic_subproblems_do_not_wait(cold, method):
    cold.hold()
    result = solve(method, "louveaux")
    assert "piqp" in back_ends(result)
    assert result.objective == pytest.approx(solve("extensive", "louveaux").objective, abs=1e-5)


def test_the_kernel_is_adopted_during_a_solve(monkeypatch):
    library = native.load(SIMPLEX, print, lambda: None)
    looks = chain(repeat(None, 7), repeat(library))
    monkeypatch.setattr(native.Request, "library", lambda self: next(looks))
    monkeypatch.setattr(SETTINGS, "nodes_to_load_kernel", 0)
    result = solve("nested")
    assert result.status == "optimal" and result.objective == pytest.approx(FARMER)
    assert back_ends(result) == {"highs", "simplex"}


def test_auto_does_without_interior_until_it_is_compiled(cold, monkeypatch):
    monkeypatch.setattr(DRIVER_SETTINGS, "tiny_quadratic", 0)
    cold.hold()
    assert solve("auto", "louveaux").method == "extensive"
    cold.finish()
    assert solve("auto", "louveaux").method == "interior"


def test_a_wait_ends_at_a_stop_but_the_compilation_does_not(cold):
    def stop():
        raise TimeoutError

    cold.hold()
    with pytest.raises(TimeoutError):
        native.load(INTERIOR, print, stop)
    cold.finish()
    assert all(map(cold.cache.read, PACKAGES))


def test_the_compiler_outlives_the_solve_without_its_pipes(cold):
    cold.hold()
    code = (
        "from smpsolve.kernels import compilation, native, SIMPLEX\n"
        f"compilation._PROGRAM = {cold.program!r}\n"
        "native.Request(SIMPLEX, print, print)"
    )
    said = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert b"background" in said and cold.cache.read(SIMPLEX) is None
    cold.finish()
    assert run(["compile"]) == 0
    assert len(cold.calls) == len(PACKAGES)


def test_the_compiler_ignores_another_copy_on_the_path(cold, tmp_path, monkeypatch):
    (tmp_path / "other/smpsolve").mkdir(parents=True)
    (tmp_path / "other/smpsolve/__init__.py").touch()
    monkeypatch.syspath_prepend(tmp_path / "other")
    assert run(["compile"]) == 0
    assert {copy for _, copy in cold.calls} == {smpsolve.__file__}


def test_compile_replaces_damaged_and_foreign_entries(cold):
    code = (cold.folder / SIMPLEX).read_bytes()
    cold.cache.write(SIMPLEX, code)
    stored = cold.cache.entry(SIMPLEX).read_bytes()
    cold.cache.entry(INTERIOR).write_bytes(stored)
    cold.cache.entry(SIMPLEX).write_bytes(stored[:-9])
    assert not any(map(cold.cache.read, PACKAGES))
    assert run(["compile"]) == 0
    assert all(cold.cache.read(p) == (cold.folder / p).read_bytes() for p in PACKAGES)


@pytest.mark.parametrize("fault", ["error", "crash"])
def test_a_failure_is_reported_and_not_repeated_for_ever(cold, monkeypatch, fault):
    monkeypatch.setattr(compilation, "_MOST_FAILURES", 2)
    cold.break_compiler() if fault == "error" else (cold.folder / "crash").touch()
    for number in range(3):
        result = solve("nested")
        assert result.objective == pytest.approx(FARMER)
        assert number == 0 or any("compil" in warning for warning in result.warnings)
        cold.finish()
        cold.new_run()
    assert [package for package, _ in cold.calls].count(SIMPLEX) == 2


def test_interior_runs_as_python_if_compiling_fails(cold, capsys):
    cold.break_compiler()
    result = solve("interior")
    assert result.status == "optimal" and result.objective == pytest.approx(FARMER)
    assert "FileNotFoundError" in result.warnings[0]
    assert run(["compile"]) != 0
    assert "could not be compiled" in capsys.readouterr().err


def test_a_cache_that_cannot_be_written_fails_compile_but_not_a_solve(cold, monkeypatch, capsys):
    monkeypatch.setenv("SMPSOLVE_CACHE", str(cold.folder / SIMPLEX / "below a file"))
    cold.new_run()
    assert run(["compile"]) != 0
    assert "SMPSOLVE_CACHE" in capsys.readouterr().err
    assert solve("interior").objective == pytest.approx(FARMER)
    assert INTERIOR in native._loaded


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no file modes")
def test_others_can_read_the_cache(cold, monkeypatch):
    monkeypatch.setenv("SMPSOLVE_CACHE", str(cold.folder / "new/cache"))
    mask = os.umask(0o077)
    try:
        cold.new_run()
        assert run(["compile"]) == 0
    finally:
        os.umask(mask)
    entry = cache.user_cache().entry(SIMPLEX)
    modes = [stat.S_IMODE(path.stat().st_mode) for path in (entry, *entry.parents[:2])]
    assert modes == [0o644, 0o755, 0o755]


def test_the_key_follows_code_and_constants_but_not_docstrings(tmp_path, monkeypatch):
    key, before = cache.key.__wrapped__, cache.key(SIMPLEX)
    monkeypatch.setattr(cache, "_HOME", shutil.copytree(cache._HOME, tmp_path / "kernels"))
    source = cache._HOME / "simplex/dual.py"
    source.write_bytes(source.read_bytes().replace(b'"""', b'"""More. ', 1))
    assert key(SIMPLEX) == before
    with monkeypatch.context() as patch:
        patch.setattr(records, "SOLVED", 77)
        assert key(SIMPLEX) != before
    source.write_bytes(source.read_bytes() + b"pass\n")
    assert key(SIMPLEX) != before


def test_the_key_leaves_out_nothing_but_docstrings():
    home = Path(cache.__file__).parent
    for path in chain(home.glob("[si]*/*.py"), (home / name for name in cache._SHARED_SOURCES)):
        text = path.read_text("utf-8")
        owners = (ast.Module, ast.ClassDef, ast.FunctionDef)
        nodes = [node for node in ast.walk(ast.parse(text)) if isinstance(node, owners)]
        assert text.count('"""') == 2 * sum(bool(ast.get_docstring(node)) for node in nodes), path
