"""Two solves never share a checkpoint, and a lock never outlives its solve."""

import errno
import subprocess
import sys

import filelock
import pytest

import smpsolve
from tests.samples import DATA, ROOT

HOLDER = """
import sys, smpsolve
def wait(_):
    print("solving", flush=True)
    sys.stdin.read()
smpsolve.solve(smpsolve.read(sys.argv[1]), "nested", checkpoint=sys.argv[2], callback=wait)
"""


def solve(path, **options):
    return smpsolve.solve(smpsolve.read(DATA / "farmer"), "nested", checkpoint=path, **options)


def test_a_checkpoint_is_refused_until_its_solve_is_killed(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "saved")
    command = [sys.executable, "-c", HOLDER, DATA / "farmer", tmp_path / "saved"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=ROOT
    ) as other:
        assert other.stdout.readline().strip() == b"solving"
        for name in ("saved", "link"):
            with pytest.raises(smpsolve.InputError, match="another solve is using"):
                solve(tmp_path / name)
        other.kill()
    assert solve(tmp_path / "saved").objective == pytest.approx(-108390)


def test_a_second_solve_in_one_process_is_refused_and_an_error_unlocks(tmp_path):
    with pytest.raises(smpsolve.InputError, match="another solve is using"):
        solve(tmp_path / "saved", callback=lambda _: solve(tmp_path / "saved"))
    assert solve(tmp_path / "saved").objective == pytest.approx(-108390)


def test_a_file_system_without_locks_gets_a_warning(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock.FileLock, "acquire", refuse)
    result = solve(tmp_path / "saved")
    assert (result.status, "cannot be locked" in result.warnings[0]) == ("optimal", True)
