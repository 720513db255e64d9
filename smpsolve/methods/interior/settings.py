"""The tuning constants of the interior-point method."""


class Settings:
    """The defaults. The code reads a field each time that it needs the value."""

    #: The iterations after which the method gives up.
    max_iterations: int = 300
    #: A step goes this share of the way to the boundary. Lower is safer and slower.
    step_fraction: float = 0.99
    #: The shift of the KKT matrix's diagonal. More is stabler, but makes directions less exact.
    regularisation: float = 1e-9
    #: The shift with nonlinear terms. Near the edge of a term's domain the Hessian is so large that
    #: the usual shift would swamp its inverse.
    nonlinear_regularisation: float = 1e-13
    #: A breakdown multiplies the shift by 100, provided that the shift is still below this.
    max_regularisation: float = 9e-6
    #: A step this short is a breakdown. Raise it to increase the shift sooner.
    min_step: float = 1e-8
    #: A stage's barrier weighs at most this many times as much as those of all the later stages.
    max_barrier_ratio: float = 2.0
    #: The most Gondzio correctors in an iteration. Each costs a solve, and may lengthen the step.
    max_correctors: int = 2
    #: A step this long needs no corrector. Raise it to use correctors more often.
    long_step: float = 0.8
    #: The most rounds of iterative refinement for a direction. Each costs a solve.
    max_refinements: int = 3
    #: The scaled residual at which an iterate is first checked. Raise it to check sooner.
    residual_tolerance: float = 1e-8
    #: Once kappa exceeds tau by this factor, the iterate is tried as a certificate of infeasibility
    #: or unboundedness. Lower it to try sooner.
    certificate_ratio: float = 1e5
    #: The method gives up after this many iterations without progress, or failed certificates.
    stall_iterations: int = 8
    #: Armijo's constant in the line search for nonlinear terms. Raise it to backtrack more.
    sufficient_decrease: float = 0.01
    #: A bound's multiplier absorbs an error of the quadratic model up to this share of its own
    #: size. More allows longer steps, but it must be under 1 to keep the multiplier positive.
    absorbed_share: float = 0.5
    #: Added to a column's curvature before its residual is divided by that. Raise it to weigh the
    #: columns more evenly in the line search.
    min_curvature: float = 1.0
    #: A column with this many times the average number of entries is eliminated among the rows.
    dense_column: float = 10.0
    #: A row whose entries exceed the root of the number of unknowns this many times goes last.
    dense_row: float = 10.0
    #: The columns, over all nodes, from which steps may be shifted. Fewer seldom cut steps short.
    min_columns_to_shift: int = 5000
    #: Nor are they shifted below this relative gap, where what they add to the residuals would
    #: outlast the precision of the factors.
    min_gap_to_shift: float = 1e-5
    #: A shifted step is taken if the predictor falls short of this length, and aims to reach it.
    shifted_step: float = 0.7
    #: A shifted step goes at most this many times the way to the boundary.
    overshoot: float = 3.5
    #: After a shifted step, each product s z is brought back to about this share of mu.
    least_product: float = 0.3
    #: No step is shifted while the predictor changes tau by this share.
    steady_tau: float = 0.2
    #: The forecast adds this many iterations for each order of magnitude among the probabilities.
    iterations_per_rare_digit: float = 3.0
    #: A scaled value this near 0 or a bound is put there. Each level is tried until one passes.
    noise_levels: tuple[float, ...] = (1e-6, 3e-8)
    #: The forecast's prices for an iteration: of each stage, and then of each unknown, entry and
    #: multiplication in a block of nodes.
    seconds_per_stage: float = 1e-4
    seconds_per_unknown: float = 1.5e-7
    seconds_per_entry: float = 3e-8
    seconds_per_operation: float = 1.2e-9
    #: The most block ranges in a stage, and so the most threads that can work on it.
    max_ranges: int = 16
    #: The least work, in entries of the factors, that is worth another thread. Lower it to divide
    #: smaller stages.
    min_range_entries: int = 15_000


SETTINGS = Settings()
