"""batch: files that change, belong to no problem, are broken, or cannot be written."""

import csv
import errno
import json
import os
from pathlib import Path

import pytest

from smpsolve.batch.jobs import Job, files_without_a_problem
from smpsolve.batch.journal import Journal
from smpsolve.cli import batch
from smpsolve.results.result import Result, Status
from tests.samples import CORE, OPTIMUM, STOCH, TIME


@pytest.fixture
def solved(monkeypatch):
    """The names of the jobs that were run, by a stand-in that starts no process."""
    names = []

    def run_jobs(jobs, *rest):
        for job in jobs:
            names.append(job.name)
            rest[-1](job, Result(status=Status.OPTIMAL, objective=1.0).to_dict())

    monkeypatch.setattr(batch, "run_jobs", run_jobs)
    return names


def test_resume_gives_the_answer_of_the_files_as_they_are_now(cli, write):
    arguments = "batch", write(), "--resume", "journal", "--json"
    first = cli(*arguments).json
    write()  # newer, but the same
    assert (cli(*arguments).json, first["objective"]) == (first, OPTIMUM)
    write(stoch=STOCH.replace("6", "8"))
    second = cli(*arguments).json
    assert (cli(*arguments).json, second["objective"]) == (second, -7)
    assert [json.loads(row)["journal"] for row in Path("journal").read_text().splitlines()] == [
        2,
        2,
    ]


@pytest.mark.parametrize("changed", ["p.cor", "p.tim", "p.sto"])
@pytest.mark.parametrize("target", [".", "p", "p.tim", "all.smps"])
def test_every_file_counts_however_the_problem_is_named(cli, write, solved, target, changed):
    write()
    Path("all.smps").write_text("p.cor\np.tim\np.sto\n")
    for _ in range(2):
        cli("batch", target, "--resume", "journal")
    assert len(solved) == 1
    Path(changed).write_text("* edited\n" + Path(changed).read_text())
    assert "have changed" in cli("batch", target, "--resume", "journal").err
    assert len(solved) == 2


def test_files_that_are_chosen_by_contents_count_too(write, tmp_path):
    write(CORE, None, None, stem="model")
    write(None, TIME, None, stem="one")
    write(None, "junk", None, stem="two")
    write(None, None, STOCH, stem="demand")
    for named in ("model.cor", "demand.sto"):
        digests = Job("p", tmp_path / named).digests()
        assert {Path(path).name for path in digests} == set(os.listdir(tmp_path))
    assert files_without_a_problem([tmp_path]) == [tmp_path / "two.tim"]


def test_a_row_of_a_later_version_is_refused(cli, write):
    Path("journal").write_text('{"schema": 1, "request": ["p"], "journal": 3, "status": "limit"}\n')
    outcome = cli("batch", write(), "--resume", "journal")
    assert (outcome.code, "journal:1: this row has format version 3" in outcome.err) == (2, True)


def test_files_without_a_problem_are_named(cli, write, solved):
    write(stem="whole")
    write(stoch=None, stem="shared")
    write(None, None, STOCH, stem="shared-busy")
    write(stoch=None, stem="lost")
    Path("lone.mps").write_text(CORE)
    warnings = [line for line in cli("batch", ".").err.splitlines() if "no problem" in line]
    assert [line.split()[6] for line in warnings] == ["lone.mps;", "lost.cor;", "lost.tim;"]
    assert sorted(solved) == ["shared-busy", "whole"]


def test_a_broken_file_is_named_with_its_line(cli, write):
    path = write(stoch=STOCH.replace("6 ", "six")).with_suffix(".sto")
    outcome = cli("batch", path, "--csv", "out.csv")
    assert all(f"{path}:4: 'six' is not a number" in text for text in (outcome.out, outcome.err))
    (row,) = csv.DictReader(Path("out.csv").read_text().splitlines())
    assert (row["error_file"], row["error_line"]) == (str(path), "4")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("option", ["--csv", "--resume"])
def test_a_full_disk_does_not_end_the_batch(cli, write, solved, option):
    outcome = cli("batch", write(stem="a"), write(stem="b"), option, "/dev/full")
    assert (outcome.code, outcome.out.splitlines()[-1]) == (2, "2 in all: 2 optimal")
    assert outcome.err.count("error: /dev/full: cannot write") == 1


def test_a_failed_write_does_not_spoil_the_journal(tmp_path, monkeypatch):
    def run_out_of_space(descriptor):
        os.ftruncate(descriptor, os.fstat(descriptor).st_size - 5)
        raise OSError(errno.ENOSPC, "full")

    journal = Journal(tmp_path / "journal")
    journal.add(["a"], {}, {"status": "optimal"})
    with monkeypatch.context() as patch, pytest.raises(OSError, match="full"):
        patch.setattr(os, "fsync", run_out_of_space)
        journal.add(["b"], {}, {"status": "optimal"})
    journal.add(["c"], {}, {"status": "optimal"})
    assert [bool(Journal(journal.path).find([name])) for name in "abc"] == [True, False, True]
