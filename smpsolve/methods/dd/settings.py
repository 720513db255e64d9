"""The tuning constants of dual decomposition."""


class Settings:
    """Each field is read from ``SETTINGS`` when it is used, so a test can change it."""

    #: The subproblems together may leave this share of the allowed gap unproved, or this share of
    #: the rise that the bundle predicts, if that is more.
    subproblem_gap_share: float = 0.1
    #: A node is closed once its bound is within this share of the allowed gap.
    closing_gap_share: float = 0.98
    #: A node is branched on once the bundle predicts a rise of less than this share of its gap.
    least_rise_share: float = 0.1
    most_node_iterations: int = 60
    #: A trial point becomes the centre if it gains this share of the predicted rise. With the
    #: larger share, the step size grows too.
    serious_share: float = 0.1
    good_share: float = 0.5
    step_growth: float = 3.0
    step_shrinkage: float = 0.5
    #: The first step size, as a multiple of the root's gap.
    first_step: float = 1.0
    #: While the proximal term makes up this share of a small rise, the step size grows by this
    #: factor, up to so many times.
    proximal_share: float = 0.5
    probing_growth: float = 5.0
    most_probes: int = 6
    #: Beyond this multiple of the objective, rounding in a step would spoil the bound.
    longest_step: float = 1e5
    #: Without an incumbent, a step of this multiple of the objective prompts a test of whether the
    #: node is infeasible. The copies must then be at least so far apart.
    suspect_step: float = 10.0
    least_separation: float = 1e-6
    #: A subproblem keeps so many cuts for each of its multipliers, and so many more.
    cuts_per_multiplier: int = 2
    spare_cuts: int = 10
    #: Before the MIPs are solved, up to so many rounds of LPs refine the bundle, while they remove
    #: this share of the predicted rise. Each tries so many known integer solutions of a scenario.
    most_refinements: int = 12
    least_refinement_share: float = 0.1
    refined_solutions: int = 4
    #: The primal heuristics run once in so many iterations, and before each branching.
    heuristic_period: int = 4
    #: After failures, the scenarios' heuristics pass over up to so many of those turns.
    longest_pause: int = 15

    #: The master stops when its duality gap is this share of the rise that matters.
    master_accuracy: float = 1e-3
    most_master_iterations: int = 40

    #: Copies agree if they differ by at most this share of their size.
    agreement: float = 1e-9
    #: A cut with less weight than this plays no part in branching.
    least_weight: float = 1e-4

    #: A column gets a setup row if it depends on at most so many integer columns.
    most_setups: int = 3

    #: A block of the recourse is tabulated if it has at most so many tenders and integer points,
    #: and its tables have at most so many entries.
    most_block_tenders: int = 4
    most_block_points: int = 5000
    most_table_entries: int = 40_000_000
    #: A block forgets its partition when that has so many cells.
    most_cells: int = 1_000_000
    #: A round of a block's search splits at least so many cells, or this share of the open ones.
    least_split_cells: int = 200
    split_share: float = 0.5


SETTINGS = Settings()
