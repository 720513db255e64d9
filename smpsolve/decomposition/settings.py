"""The tuning constants of sampling, and of simulating a policy."""


class Settings:
    """The defaults. The code reads a field each time that it needs the value."""

    #: The sample sizes that are tried in turn. Larger samples narrow the gap and take longer.
    two_stage_samples: tuple[int, ...] = (100, 300, 1000, 3000, 10_000)
    #: The same with more than two stages, in outcomes per stage.
    multistage_samples: tuple[int, ...] = (20, 60, 200)
    #: The same with two stages and integer columns, where each sample needs branch and bound.
    integer_samples: tuple[int, ...] = (30, 100, 300, 1000)
    #: Such a sample is solved to this share of the requested gap, which its proven bound may lose.
    integer_sample_gap_share: float = 0.02
    #: A two-stage path with integer recourse counts as this many times the work of one without.
    integer_path_price: int = 20
    #: Candidate decisions are compared on this share of a simulation's paths. Common paths show a
    #: difference sooner than a cost. Raise it to tell closer candidates apart.
    selection_share: float = 0.25
    #: With more than two stages each candidate needs a trained policy, so only so many compete.
    max_trained_candidates: int = 3
    #: A size after the first is left out if its outcomes times a path's rows, columns and nonzeros
    #: exceed this budget. Raise it to allow larger samples of large problems.
    sample_work: int = 4_000_000
    #: A sample is solved to this share of the requested gap. A larger share weakens the bound.
    sample_gap_share: float = 1e-3
    #: If cuts need more pivots per row on a sample, later samples start with ``interior``, whose
    #: solve takes about as long as half this many. Raise it to favour cuts.
    max_pivots_per_row: int = 6
    #: The independent batches of simulated paths. More give a steadier confidence interval.
    batches: int = 20
    #: The fewest paths in a batch, if the two budgets below allow. More narrow the interval.
    min_batch_paths: int = 250
    #: The budget of a simulation, as its paths times a path's rows, columns and nonzeros.
    simulation_work: int = 100_000_000
    #: The most paths in a simulation. Raise both budgets for a narrower interval.
    max_paths: int = 200_000
    #: The share of a time limit that is kept back to evaluate the decision, and the most seconds.
    #: Raise them for a narrower interval at a stop, around a worse decision.
    reserve_share: float = 0.2
    max_reserve: float = 60.0
    #: After a stop, the share of the remaining time that finding a decision may take, and then the
    #: share of the rest that training a policy may take. Lower it to simulate more paths.
    preparation_share: float = 0.5
    #: The seconds that a simulation after a stop leaves for the report, once it has an estimate.
    report_seconds: float = 0.5
    #: The sample sizes that are tried after a stop, if a two-stage problem has no decision yet.
    small_samples: tuple[int, ...] = (4, 16, 50)
    #: After a stop, paths are drawn for this much simulation work a second. It should be more than
    #: a machine can do, but drawing too many wastes time.
    work_per_second: int = 20_000_000
    #: The work of one round of a simulation after a stop. Smaller rounds give a first estimate
    #: sooner, and spend more on overhead.
    round_work: int = 300_000
    #: A simulation with control variates solves this share of the subproblems that training has,
    #: and so many more. Raise either for a narrower interval.
    controlled_share: float = 0.2
    least_controlled_solves: int = 50_000
    #: A subproblem of a plain path takes about so many times as long as one among its siblings.
    plain_solve_price: float = 2.0
    #: After a stop, control variates are used only if there is time for so many rounds with them.
    least_controlled_rounds: int = 3


SETTINGS = Settings()
