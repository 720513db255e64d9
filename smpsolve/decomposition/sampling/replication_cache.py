"""The replications and evaluations of a sampling method, which the checkpoint keeps."""

import math
from itertools import takewhile

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.sampling.candidates import candidate_decisions
from smpsolve.decomposition.sampling.evaluation import evaluate_decision
from smpsolve.decomposition.sampling.incumbent import Replication
from smpsolve.decomposition.sampling.replications import Replicator
from smpsolve.decomposition.sampling.streams import Stream
from smpsolve.decomposition.settings import SETTINGS
from smpsolve.results.estimate import SimulatedCosts, UpperEstimate
from smpsolve.runtime.checkpoints.store import Saved


class ReplicationCache:
    """Computes each replication and each evaluation once, and saves it.

    Each depends only on the seed, the sample size and its own number, so a resumed run ends as an
    uninterrupted one would. The stored key for the evaluations is ``pricings``.
    """

    def __init__(self, replicator: Replicator) -> None:
        run = self.run = replicator.run
        self.problem, self.replicator = replicator.problem, replicator
        settings = {
            key: getattr(run.options, key) for key in ("seed", "relax", "cvar", "risk_weight")
        }
        self._store = run.checkpoint_store(gap=run.gap, **settings)
        self._done: Saved = self._store.loaded or {"replications": {}, "pricings": {}}
        self._is_first = True
        if resumed := len(self._done["replications"]):
            run.statistics.counters["resumed_replications"] = resumed

    def replications(self, samples: int, count: int) -> list[Replication]:
        done, replicator, found = self._done["replications"], self.replicator, list[Replication]()

        def offer() -> None:
            # Only those before the first that is missing: with ranks, the rest are the quick ones.
            keys = takewhile(done.__contains__, (f"{samples} {k}" for k in range(count)))
            finished = [Replication(**done[k]) for k in keys]
            replicator.incumbent.offer_replications(self.problem, finished, samples)

        def receive(number: int, replication: Replication) -> None:
            done[f"{samples} {number}"] = replication._asdict()
            offer()
            finished = sum(f"{samples} {k}" in done for k in range(count))
            self.run.monitor.progress("replicating", finished, count)
            self._store.save(lambda: self._done)

        offer()
        # The first replication runs alone, because it shows which method suits the others.
        has_pilot, self._is_first = self._is_first and replicator.needs_pilot, False
        with self._store.saving(lambda: self._done):
            for numbers in (range(has_pilot), range(has_pilot, count)):
                if missing := [k for k in numbers if f"{samples} {k}" not in done]:
                    replicator.replicate_all(samples, missing, receive)
                found += [Replication(**done[f"{samples} {k}"]) for k in numbers]
                replicator.prefers_interior |= any(each.was_laborious for each in found)
        return found

    def best_decision(self, replications: list[Replication], samples: int) -> Floats:
        """The candidate that does best on common paths, which serve for nothing else."""
        candidates = candidate_decisions(self.problem, [each.x for each in replications])
        is_trained = len(self.problem.periods) > 2
        candidates = candidates[: SETTINGS.max_trained_candidates if is_trained else None]
        if len(candidates) == 1:
            return candidates[0]

        def merit(number: int) -> tuple[float, float]:
            x, count = candidates[number], len(replications)
            paths = self.evaluated(x, samples, count, Stream.SELECTION, number).paths
            means = paths.batch_means()
            return paths.failed_share, float(means.mean()) if len(means) else math.inf

        best, incumbent = (
            candidates[min(range(len(candidates)), key=merit)],
            self.replicator.incumbent,
        )
        self.run.statistics.counters["candidates"] += len(candidates)
        incumbent.x, incumbent.policy = best, None
        return best

    def evaluated(
        self, x: Floats, samples: int, count: int, purpose: Stream, candidate: int | None = None
    ) -> UpperEstimate:
        """The simulated cost of x, a decision from ``count`` replications of that size."""
        done, key = self._done["pricings"], f"{samples} {count} {purpose.name.lower()}"
        key += "" if candidate is None else f" {candidate}"
        if key not in done:
            incumbent = self.replicator.incumbent if candidate is None else None
            evaluated = evaluate_decision(self.run, self.problem, x, samples, purpose, incumbent)
            done[key] = {"x": evaluated.x, "cost": evaluated.paths.cost}
            done[key]["control"] = evaluated.paths.control
            self._store.save(lambda: self._done, now=True)
        return UpperEstimate(
            done[key]["x"], SimulatedCosts(done[key]["cost"], done[key].get("control"))
        )
