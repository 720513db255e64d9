"""The tuning constants of nested Benders decomposition."""

from dataclasses import dataclass


@dataclass(slots=True)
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
    #: A streamed solve stalls once its stopping test has been tightened below this share of the
    #: gap. Lower it to persist longer.
    min_strictness: float = 1e-3

    #: Scenarios are aggregated only if there are this many to a group. Raise it to aggregate only
    #: larger problems.
    min_group_size: int = 4

    #: Nodes of each stage that a streamed sweep keeps as trial points for new cuts. More mean fewer
    #: sweeps but more work between them.
    violations_per_stage: int = 400
    #: How many of those one block of nodes may supply. Lower it to spread them over the tree.
    violations_per_block: int = 8
    #: The distinct children of a streamed block are solved at once if they fill at most this many
    #: blocks. Raise it to spend memory on fewer solves.
    blocks_solved_ahead: int = 4

    #: Cost-to-go variables in the integer master. More mean fewer iterations but a harder master.
    integer_thetas: int = 16
    #: Feasibility cuts added at one trial point. More mean fewer iterations but a larger master.
    integer_feasibility_cuts: int = 16
    #: Rounds of cuts on the master's LP relaxation before branching. Raise it for a tighter first
    #: master.
    relaxation_rounds: int = 30
    #: Earlier incumbents of a master solve at which cuts are also made. Raise it to trade master
    #: solves for scenario solves.
    max_incumbents_cut: int = 10
    #: The master's own gap, and the violation that a cut needs, as a share of the user's gap. Lower
    #: it for more exact, slower iterations.
    integer_gap_share: float = 0.25
    #: After this many iterations with no solution, trial points are evaluated exactly even if LP
    #: cuts reject them, so that a run stopped by a limit has a solution. Lower it to get one
    #: sooner.
    iterations_before_exact: int = 10
    #: The share of the time limit after which it does so in any case.
    time_share_before_exact: float = 0.1


SETTINGS = Settings()
