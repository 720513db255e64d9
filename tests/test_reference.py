"""The public test problems, where they are at hand. The benchmark scripts run the large ones."""

import numpy as np
import pytest

import smpsolve
from smpsolve.driver.info import describe
from smpsolve.transform.sampling import sampled
from tests.samples import files_of, reference_rows

SOON_EXPANDED = ["pltexpA3_6", "sgpf5y4", "stormG2_8", "fxm3_6", "sgpfq-4", "wati-10-16"]


def assert_right(row, method):
    result = smpsolve.solve(smpsolve.read(*files_of(row)), method, workers=1)
    assert result.status == "optimal"
    if row["objective"]:
        tolerance = float(row["tolerance"])
        assert result.objective == pytest.approx(
            float(row["objective"]), rel=tolerance, abs=tolerance
        )
    return result


@pytest.mark.parametrize("row", reference_rows("posts", "library", "quadratic"))
def test_small_problems(row):
    """By auto, and by the decomposition that auto did not end with."""
    chosen = assert_right(row, "auto").method
    assert_right(row, "nested" if chosen != "nested" else "interior")


@pytest.mark.parametrize("row", reference_rows(names=SOON_EXPANDED))
def test_extensive(row):
    assert_right(row, "extensive")


@pytest.mark.parametrize("row", reference_rows(names=["sgpf5y6"]))
def test_a_badly_scaled_problem(row):
    assert_right(row, "auto")


@pytest.mark.parametrize("row", reference_rows("quadratic", names=["pltexpA3_6", "sgpf5y4"]))
def test_newton(row):
    assert_right(row, "newton")


@pytest.mark.parametrize("row", reference_rows("dialect", "core", "chance", "integer"))
def test_other_programs_files(row):
    assert_right(row, "auto")


@pytest.mark.parametrize("row", reference_rows(names=["usc-retail"]))
def test_demands_that_differ_by_a_hair(row):
    """In this sample, bases are feasible to the kernel's tolerance but not to the check's."""
    sample = sampled(smpsolve.read(*files_of(row)), 100, np.random.default_rng([0, 0, 100, 1]))
    ours, other = (smpsolve.solve(sample, method) for method in ("nested", "extensive"))
    assert (ours.status, ours.objective) == ("optimal", pytest.approx(other.objective, 1e-6))


@pytest.mark.parametrize("row", reference_rows(names=["20term"]))
def test_interior_recovers_from_a_breakdown(row):
    sample = sampled(smpsolve.read(*files_of(row)), 100, np.random.default_rng([0, 0, 100, 6]))
    ours, other = (smpsolve.solve(sample, method) for method in ("interior", "extensive"))
    assert (ours.status, ours.objective) == ("optimal", pytest.approx(other.objective, 1e-6))


@pytest.mark.parametrize("row", reference_rows(names=["storm", "ssn", "pltexpA7_16", "sizes10"]))
def test_info_needs_no_expansion(row):
    scenarios = {"storm": 5**117, "pltexpA7_16": 16**6, "sizes10": 10}
    found = describe(smpsolve.read(*files_of(row)))["scenarios"]
    assert found == scenarios[row["name"]] if row["name"] in scenarios else 1e70 < found < 2e70
