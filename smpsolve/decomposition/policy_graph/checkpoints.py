"""Where training saves its progress, and how it resumes from the format of the first release."""

import json
from dataclasses import replace
from functools import partial

import numpy as np

from smpsolve.base.arrays import Floats, run_starts
from smpsolve.decomposition.policy_graph.pools import CutRows
from smpsolve.decomposition.policy_graph.training import Trainer
from smpsolve.interface.run import Run
from smpsolve.kernels.simplex.records import WITHDRAWN
from smpsolve.program.program import Program
from smpsolve.program.tree import Nodes
from smpsolve.program.tree_solution import StoredSolution
from smpsolve.runtime.checkpoints.store import CheckpointStore, Saved
from smpsolve.transform.formulations import formulations
from smpsolve.transform.preparation import Prepared
from smpsolve.transform.presolve import remove_fixed_columns
from smpsolve.transform.reformulation import Reformulation
from smpsolve.transform.scaling import candidate_units, scale

_VERSION = 2


def has_released_format(run: Run) -> bool:
    """Whether the checkpoint has cuts in that format, which can be loaded only with one theta."""
    names = run.checkpoint.section_names(run.method) if run.checkpoint else []
    return any("program" in json.loads(name) for name in names)


def resumed_store(run: Run, trainer: Trainer) -> CheckpointStore:
    """The section for this graph and risk measure. Any cuts that it has are put in the pools."""
    if run.checkpoint is None:
        return CheckpointStore()
    from smpsolve.runtime.checkpoints.fingerprints import program_fingerprint

    graph, before = trainer.graph, sum(pool.size for pool in trainer.pools)
    settings = {
        "version": _VERSION,
        "graph": program_fingerprint(graph.program),
        "unit": graph.objective_unit,
        "risk": trainer.risk,
        "thetas": trainer.pools[0].thetas,
        "relax": run.options.relax,
    }
    names = run.checkpoint.section_names(run.method)
    if (
        has_released_format(run)
        and not trainer.risk
        and json.dumps(settings, sort_keys=True) not in names
    ):
        _migrate(run, trainer, names)
    store = run.checkpoint_store(**settings)
    if store.loaded:
        trainer.restore(store.loaded)
    if resumed := sum(pool.size for pool in trainer.pools) - before:
        run.statistics.counters["resumed_cuts"] += resumed
    return store


def _migrate(run: Run, trainer: Trainer, names: list[str]) -> None:
    """Load the cuts of a section that has them on the presolved program, in its units."""
    from smpsolve.runtime.checkpoints.fingerprints import program_fingerprint

    graph = trainer.graph
    if graph.is_cyclic:
        return
    presolved = Reformulation(Prepared(graph.problem).augmented.program).then(remove_fixed_columns)
    first = next(formulations(presolved, run.resumes_in_geometric_units)).form
    others = (presolved.then(partial(scale, units=u)) for u in candidate_units(presolved.program))
    for form in (first, *others):
        settings = {"program": program_fingerprint(form.program), "unit": form.objective_unit}
        if settings in map(json.loads, names):
            saved = run.checkpoint_store(**settings).loaded
            assert saved is not None
            for t, (stage, pool) in enumerate(zip(graph.stages[:-1], trainer.pools, strict=False)):
                old_unit = _column_units(form, t)[stage.data.outgoing]
                cuts, is_kept = _single_cuts(saved["pools"][t], form.program, t), old_unit > 0
                factor = np.where(cuts.theta < 0, 1.0, form.objective_unit / graph.objective_unit)
                slope = np.zeros((len(factor), len(old_unit)))
                slope[:, is_kept] = cuts.slope * (stage.outgoing_unit[is_kept] / old_unit[is_kept])
                cuts = cuts._replace(
                    intercept=factor * cuts.intercept, slope=factor[:, None] * slope
                )
                pool.add(cuts)
            trainer.history = replace(trainer.history, earlier=len(saved["bounds"]))
            return


def _column_units(form: Reformulation, t: int) -> Floats:
    """The size of each of the stage's columns in that form, or 0 if presolve has removed it."""
    stage, zero = form.program.stages[t], np.zeros(1, np.int64)

    def restored(value: float) -> Floats:
        x, y = np.full((1, stage.columns), value), np.zeros((1, stage.rows))
        solution = form.restore(StoredSolution([x] * (t + 1), [y] * (t + 1)))
        return solution.decide(Nodes(t, zero, zero, zero, np.ones(1)), None).x[0]

    return restored(1.0) - restored(0.0)


def _single_cuts(saved: Saved, program: Program, t: int) -> CutRows:
    """A pool's cuts. Those of the first stage's many thetas are added up, as after each pass."""
    cuts = CutRows(*(saved["cuts"][name] for name in CutRows._fields))
    if t:
        return CutRows._make(array[cuts.theta != WITHDRAWN] for array in cuts)
    latest = np.full(min(len(program.tree.stages[1]), 64), -1)
    parts = [CutRows._make(array[cuts.theta == -1] for array in cuts)]
    for batch in np.split(np.arange(len(cuts.theta)), run_starts(saved["source"])[1:]):
        batch = batch[cuts.theta[batch] >= 0]
        latest[cuts.theta[batch]] = batch
        if len(batch) and latest.min() >= 0:
            zero, terms = np.zeros(1, np.int64), latest[None]
            parts.append(
                CutRows(zero, zero, cuts.intercept[terms].sum(1), cuts.slope[terms].sum(1))
            )
    return CutRows(*map(np.concatenate, zip(*parts, strict=True)))
