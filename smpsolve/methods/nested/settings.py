"""The tuning constants of nested Benders decomposition."""


class Settings:
    """Each field is read from ``SETTINGS`` when it is used, so a test can change it."""

    #: Cost-to-go variables in the master: 1 is the single-cut method. More mean fewer iterations
    #: but a larger master.
    max_thetas: int = 64
    #: A tree with more values than this is streamed, if its nodes share cuts. Raise it to spend
    #: memory on warm starts.
    max_stored_values: int = 4_000_000
    #: A tree with more values a rank than this is refused: at 1e8 values a second, one sweep would
    #: take about a day. Raise it to attempt such trees.
    max_swept_values: int = 10**13
    #: The share of the tree's nodes that sampled passes may visit before each full pass. Raise it
    #: to trade full passes for sampled ones.
    sampling_share: float = 0.25
    #: The method stalls after this many passes in a row with no new cut and no better solution.
    #: Raise it to persist longer.
    fruitless_passes: int = 3
    #: Passes over the aggregated scenarios before each full pass. Raise it to rely more on their
    #: cheap cuts.
    max_aggregated_passes: int = 200
    #: The aggregated problem is solved to this multiple of the allowed gap. Lower it for a better
    #: first trial point.
    aggregated_gap_factor: int = 100
    #: The aggregated scenarios stop screening trial points after they pass this many in a row.
    #: Raise it to keep them longer.
    idle_screenings: int = 3
    #: A streamed solve stalls once its stopping test has been tightened below this share of the
    #: gap. Lower it to persist longer.
    min_strictness: float = 1e-3

    #: Scenarios are aggregated only if there are this many to a group. Raise it to aggregate only
    #: larger problems.
    min_group_size: int = 4

    #: Two stages get the level method only if they share this many columns that are not fixed. With
    #: fewer, the trust region ends sooner.
    min_level_states: int = 10
    #: Nor do they get it if the first stage has more rows and columns than this, because the
    #: projection is dense.
    max_level_size: int = 1_500

    #: The level method starts from the solution for a sample of the scenarios if each has this many
    #: rows. Lower it to sample problems whose passes are cheaper.
    min_pilot_rows: int = 40
    #: The sample's share of the scenarios, and its least size. Raise them for a better start.
    pilot_share: float = 0.1
    min_pilot_scenarios: int = 10
    #: The sample is solved to this relative gap, or for this many passes.
    pilot_gap: float = 0.003
    max_pilot_passes: int = 50
    #: From that start, the first level lies at most this share of the cost's size below it.
    decrease_after_pilot: float = 0.01
    #: Where such a sample can be used, aggregation is preferred only if the groups' means
    #: account for this share of the variance, beyond what they would by chance.
    min_explained_share: float = 0.4

    #: The expected-value problem is skipped if the second stage has this many rows for each
    #: scenario, counting at least 20. That one solve would cost more than the passes that it saves.
    crude_start_rows: int = 100

    #: A two-stage pass may end early if the tree's rows and columns number this many times the
    #: square of the master's columns. Lower it to save subproblem solves at the price of more
    #: master solves.
    min_work_to_divide: float = 20.0
    #: The share of the groups of scenarios that is solved before a trial point can be rejected.
    #: Lower it for more, cheaper iterations.
    first_batch_share: float = 0.125
    #: The fewest groups in that batch. Raise it to keep more cores busy on a few large scenarios.
    min_first_batch: int = 2

    #: Nodes of each stage that a streamed sweep keeps as trial points for new cuts. More mean fewer
    #: sweeps but more work between them.
    violations_per_stage: int = 400
    #: How many of those one block of nodes may supply. Lower it to spread them over the tree.
    violations_per_block: int = 8
    #: The distinct children of a streamed block are solved at once if they fill at most this many
    #: blocks. Raise it to spend memory on fewer solves.
    blocks_solved_ahead: int = 4


SETTINGS = Settings()
