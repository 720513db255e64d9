"""What a solve starts training from, and the policy that it ends with."""

from collections.abc import Sequence

import numpy as np

from smpsolve.analysis.policies.settings import SETTINGS
from smpsolve.analysis.policies.trained import TrainedPolicy
from smpsolve.base.errors import InputError
from smpsolve.formats.policy.fingerprint import fingerprint
from smpsolve.interface.run import Run
from smpsolve.problem.problem import Problem
from smpsolve.results.policy import NestedRisk, Policy, PolicyRecord, Sample
from smpsolve.runtime.options import Options


def start_from(run: Run, earlier: Policy, problem: Problem) -> None:
    """Give the run a policy's cuts. Refuses them unless they bound what is now to be optimised."""
    assert isinstance(earlier, TrainedPolicy)
    record, options = earlier.record, run.options
    if earlier.problem is not problem and fingerprint(earlier.problem) != fingerprint(problem):
        cause = "was made for another problem"
    elif record.risk != _risk(options):
        then, now = map(_risk_in_words, (record.risk, _risk(options)))
        cause = f"was trained with {then}, and this solve has {now}"
    elif record.is_relaxed != _is_relaxed(problem, options):
        cause = f"was trained {'with' if record.is_relaxed else 'without'} --relax"
    elif record.sample not in (None, _sample(options)) or (options.samples and not record.sample):
        cause = f"was trained on {_sample_in_words(record.sample)}"
    elif record.is_edited:
        cause = "has been edited since it was saved"
    else:
        run.initial_cuts = record.cuts
        run.monitor.announce(f"training goes on from the policy's {record.cuts.passes:,} passes")
        return
    raise InputError(
        f"this policy {cause}, so its cuts cannot be reused; keep to its problem and options, "
        "or train a new policy in another file",
        earlier.location,
    )


def trained_policy(
    run: Run,
    problem: Problem,
    stated: Problem,
    lines: Sequence[tuple[float, float, float]],
    earlier: Policy | bool,
) -> TrainedPolicy | None:
    """The run's policy. ``lines`` has the seconds, bound and cost of its iterations.

    Unless a policy was asked for, the cuts may be those of a restated problem, and are of no use.
    """
    options = run.options
    if not run.trained_cuts or stated.merged_from or (_risk(options) and not options.nested_risk):
        return None
    cuts, progress = run.trained_cuts(), np.reshape(lines, (-1, 3))
    if isinstance(earlier, TrainedPolicy) and len(before := earlier.record.progress):
        progress = np.vstack([before, progress + np.array([before[-1, 0], 0.0, 0.0])])
    if len(progress) > SETTINGS.progress_lines:
        times = np.linspace(progress[0, 0], progress[-1, 0], SETTINGS.progress_lines)
        progress = progress[np.unique(progress[:-1, 0].searchsorted(times))]
    sample = _sample(options) if cuts.is_sampled else None
    record = PolicyRecord(cuts, _risk(options), _is_relaxed(problem, options), sample, progress)
    return TrainedPolicy(problem, record)


def _risk(options: Options) -> NestedRisk | None:
    if options.cvar is None:
        return None
    return NestedRisk(float(options.cvar), float(options.cvar_weight))


def _sample(options: Options) -> Sample:
    return Sample(options.samples and int(options.samples), int(options.seed))


def _sample_in_words(sample: Sample | None) -> str:
    if sample is None:
        return "all the outcomes, without --samples"
    return f"the sample of --seed {sample.seed}" + f" --samples {sample.samples}" * bool(
        sample.samples
    )


def _is_relaxed(problem: Problem, options: Options) -> bool:
    return bool(options.relax and problem.core.integer.any())


def _risk_in_words(risk: NestedRisk | None) -> str:
    if risk is None:
        return "no risk measure"
    return f"--nested-risk --cvar {risk.alpha} --risk-weight {risk.weight}"
