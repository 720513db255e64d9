"""The tuning constants of the cut machinery that several methods share."""


class Settings:
    """Each field is read from ``SETTINGS`` when it is used, so a test can change it."""

    #: The fewest tree nodes for which a compiled simplex kernel is loaded. Raise it to keep more
    #: small problems on HiGHS.
    nodes_to_load_kernel: int = 16
    #: For that count, a node counts once more for every so many rows.
    rows_of_another_node: int = 500

    #: Optimality cuts added at once for one theta of a graph node. More cuts mean fewer passes but
    #: larger subproblems.
    max_optimality_cuts: int = 100
    #: The same limit for the feasibility cuts of a graph node.
    max_feasibility_cuts: int = 20
    #: A candidate is dropped once the chosen cuts remove this share of its violation. Raise it to
    #: keep more cuts.
    covered_share: float = 0.9

    #: A crowded pool withdraws a cut that has been inactive for more passes than this. Lower it for
    #: smaller subproblems, at the risk of generating a cut again.
    idle_passes: int = 12

    #: Paths in the first sampled pass. The number doubles when a pass adds few cuts. Raise it for
    #: fewer, larger passes.
    first_paths: int = 2
    #: The limit of that doubling. Raise it to reach rare states in fewer passes.
    max_paths: int = 64
    #: Sampling stops after this many passes in a row add no cut. Raise it to sample longer.
    quiet_passes: int = 2

    #: The first radius of the box around an unbounded subproblem, in scaled units. Raise it if
    #: solutions lie far from the expected-value solution.
    first_box_radius: float = 1e2

    #: The first trust-region radius, relative to the largest outgoing state (or 1). Raise it for
    #: longer first steps.
    first_trust_radius: float = 0.1
    #: The region grows until its step predicts a decrease of this share of the gap. Raise it to
    #: enlarge the region sooner.
    worthwhile_share: float = 0.01
    #: The centre moves if a step achieves this share of its predicted decrease. Raise it to move
    #: less often.
    sufficient_decrease: float = 1e-4

    #: The level lies this share of the gap below the best cost. Raise it for longer steps.
    level_depth: float = 0.4
    #: The level is lowered after a step whose cost exceeded the prediction by at most this share of
    #: the predicted decrease. Raise it to lengthen steps sooner.
    accurate_share: float = 0.2
    #: After a step with at most this error, the master's minimiser is tried, which may end the
    #: solve at once. Raise it to try that more often.
    exact_share: float = 0.02
    #: How often it is tried. Where many points minimise the master, it is a poor one.
    minimiser_trials: int = 2
    #: The level is also lowered if the bound rose by at most this share of the gap.
    still_share: float = 0.01
    #: The limit of that lowering. At 1 the level set would have no interior.
    most_level_depth: float = 0.95
    #: The first level lies at most this share of the cost's size below it. Raise it for longer
    #: first steps.
    first_decrease: float = 0.3
    #: After an accurate step, the next may ask for this multiple of its decrease.
    decrease_growth: float = 3.0
    #: After a step whose error exceeds ``poor_share`` times its predicted decrease, the next asks
    #: for at most ``decrease_shrinkage`` times that decrease. Raise either for longer steps.
    poor_share: float = 2.0
    decrease_shrinkage: float = 0.5
    #: Those limits never bring the level nearer to the best cost than this share of the gap.
    least_level_depth: float = 1e-6
    #: A projection may miss the level by this share of the decrease. Lower it for more exact,
    #: slower projections.
    level_slack: float = 0.1
    #: A projection is given up after this many steps for each degree of freedom.
    projection_steps: int = 10
    #: The weight in a projection's norm of a column that no later stage sees, where a state has 1.
    #: Lower it to let such columns follow the states more freely.
    local_column_weight: float = 0.1

    #: The share of the user's gap at which a method stops, which leaves room for rounding in the
    #: check. Lower it if the check often rejects results.
    gap_margin: float = 0.9


SETTINGS = Settings()
