"""The replications and evaluations of a sampling method, which the checkpoint keeps."""

from itertools import takewhile

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.sampling.evaluation import evaluate_decision
from smpsolve.decomposition.sampling.incumbent import Replication
from smpsolve.decomposition.sampling.replications import Replicator
from smpsolve.decomposition.sampling.streams import Stream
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
            replicator.incumbent.offer_replications([Replication(**done[k]) for k in keys], samples)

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

    def evaluated(self, x: Floats, samples: int, count: int, purpose: Stream) -> UpperEstimate:
        """The simulated cost of x, the mean decision of ``count`` replications of that size."""
        done, key = self._done["pricings"], f"{samples} {count} {purpose.name.lower()}"
        if key not in done:
            incumbent = self.replicator.incumbent
            evaluated = evaluate_decision(self.run, self.problem, x, samples, purpose, incumbent)
            done[key] = {"x": evaluated.x, "cost": evaluated.paths.cost}
            done[key]["control"] = evaluated.paths.control
            self._store.save(lambda: self._done, now=True)
        return UpperEstimate(
            done[key]["x"], SimulatedCosts(done[key]["cost"], done[key].get("control"))
        )
