"""The tuning constants of branch and Benders cut."""


class Settings:
    """Each field is read from ``SETTINGS`` when it is used, so a test can change it."""

    #: Cost-to-go variables in the master. More mean fewer passes over the scenarios, but slower
    #: nodes, so a master with many integer columns gets the smaller number.
    thetas: int = 32
    thetas_of_large_master: int = 2
    large_master_columns: int = 100
    #: The same for the blocks of a quadratic first-stage cost.
    quadratic_thetas: int = 64
    #: Feasibility cuts added at one point. More mean fewer passes but a larger master.
    feasibility_cuts: int = 16
    #: The violation that the cuts at a point need, as a share of the user's gap.
    gap_share: float = 0.25
    #: Variable bounds are added only if they have at most so many values over all the scenarios.
    most_variable_bound_values: int = 6_000_000

    #: The root is cut at this share of the way from the core point to the master's solution.
    in_out_step: float = 0.5
    #: The root is left once so many rounds have raised its bound by less than this share of it.
    root_patience: int = 3
    root_progress: float = 1e-3
    most_root_rounds: int = 200
    #: An integer point is first cut this share of the way to the core point, which picks a strong
    #: cut among the many that are exact there.
    core_shift: float = 1e-4

    #: A round of the search solves this share of the nodes solved so far, within these limits.
    round_growth: float = 0.02
    least_round: int = 8
    most_round: int = 1024
    #: The nodes in one task for a worker.
    task_nodes: int = 64
    #: The search dives for solutions once it has solved this many nodes for each pass over the
    #: scenarios. This share of each round is then taken from the deepest nodes.
    nodes_before_diving: int = 200
    diving_share: float = 0.1
    #: A dive ends this share of the way from the bound to the best point's cost.
    diving_reach: float = 0.7
    #: With more bytes of open nodes, the whole round is. Raise it to spend memory on fewer nodes.
    most_open_bytes: int = 1_000_000_000
    #: HiGHS takes over if a branch is this much deeper than the number of integer columns.
    spare_depth: int = 200

    #: The most promising point is priced after this many rounds, and whenever they have doubled,
    #: so that a stopped run has a good solution. Lower it to get one sooner.
    rounds_before_pricing: int = 256
    #: Its MIPs may leave this share of the distance between that point's cost and the bound.
    promising_gap_share: float = 0.25
    #: The share of the time limit after which a first point is priced in any case.
    time_share_before_pricing: float = 0.1
    #: The log gets a line after each round with new cuts, or once the nodes have grown by so much.
    logged_growth: float = 1.1
    #: On trial, the search gives up after so many passes, and so many for each scenario, if it
    #: still has more open nodes than that. The extensive form's own cuts then do better.
    least_passes_to_stall: int = 300
    passes_to_stall_per_scenario: int = 20
    #: Earlier incumbents of a MIP master at which cuts are also made.
    most_incumbents_cut: int = 10


SETTINGS = Settings()
