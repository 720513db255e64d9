"""The tuning constants of the driver, most of which decide the method that ``auto`` chooses."""


class Settings:
    """The defaults. The code reads a field each time that it needs the value."""

    #: A size counts the rows, columns and nonzeros of the extensive form. An LP up to this size
    #: goes to ``extensive``, which finishes before a kernel has paid off. Lower it to decompose
    #: sooner.
    tiny_linear: int = 12_000
    #: The same limit for a QP.
    tiny_quadratic: int = 1_000
    #: The same limit for a problem with integer columns.
    tiny_integer: int = 2_000
    #: An integer problem with fewer scenarios also goes to ``extensive`` first.
    min_integer_scenarios: int = 4
    #: With continuous recourse, so does one with fewer scenarios than this for each column of the
    #: state, up to this size. Benders needs more rounds for a wider state, and HiGHS then gains
    #: more from its cuts on the whole problem.
    scenarios_per_state: float = 0.2
    small_integer: int = 50_000
    #: From this many scenarios, ``dd`` is tried even if each of them is a hard MIP.
    many_integer_scenarios: int = 500
    #: An integer decomposition on trial has stalled once its gap has not shrunk to this share
    #: within its patience. Lower it to change to ``extensive`` sooner.
    integer_progress_share: float = 0.7
    #: Its patience is this many iterations, and so many subproblem solves for each unit of size.
    integer_patience_iterations: int = 50
    integer_patience_solves: float = 1.0
    #: A node of the master counts as this many solves. A large tree is the sign of a weak
    #: relaxation, which HiGHS's cuts may mend. Raise it to leave such a tree sooner.
    solves_per_master_node: float = 6.0
    #: With integer recourse it has so many times more, since HiGHS would branch in every scenario.
    integer_recourse_patience: float = 100.0
    #: It also has this multiple of its work so far, since a tree closes its gap ever more slowly.
    integer_patience_growth: float = 3.0
    #: Nested risk is solved on the whole tree up to this size, and by ``sddp`` above it.
    max_exact_nested_risk: int = 500_000
    #: An integer problem of more than two stages goes to ``sddp`` above this size. Raise it to try
    #: for a proven optimum on larger trees.
    max_integer_tree: int = 2_000_000
    #: The largest size at which ``extensive`` is a fallback. A higher limit risks long solves.
    max_extensive_fallback: int = 5_000_000
    #: The largest extensive form that is solved in place of waiting for the kernels of
    #: ``interior`` to compile. Raise it to wait less often.
    max_extensive_while_compiling: int = 500_000
    #: The LPs that check a branch and bound go to ``extensive`` up to this size, and to ``nested``,
    #: which is then faster, above it. Up to it, ``extensive`` also precedes a method's retries.
    max_extensive_check: int = 100_000
    #: With this many nodes to share cuts, a mostly linear QP starts with ``nested``. Raise it to
    #: favour ``interior``.
    many_nodes: int = 2_000
    #: So does any two-stage QP of that many nodes whose state has at most this many columns.
    few_states: int = 5
    #: From this size, a QP of many nodes with curvature in every column starts with ``newton``,
    #: which loads more libraries than ``interior``. Raise it to favour ``interior``.
    large_smooth: int = 4_000_000
    #: Such a QP has at most this many stages, and at least this many columns for each row. Deeper
    #: or tighter trees have more kinks.
    max_smooth_stages: int = 4
    smooth_columns_per_row: float = 2.0

    #: The prices of a method of cuts, fitted to the benchmarks: an iteration's for each stage and,
    #: with two stages, for each column of the state.
    seconds_per_stage: float = 5e-3
    seconds_per_state: float = 2.8e-4
    #: A subproblem solve's price, and more for each of its rows, columns and nonzeros.
    seconds_per_solve: float = 1.4e-6
    seconds_per_entry: float = 4e-10
    #: A pivot's price, which is doubled at ``pivot_size`` and grows as the root of the size.
    seconds_per_pivot: float = 1.9e-6
    pivot_size: int = 2_600
    #: The share by which each curved column raises the last two prices.
    work_per_curved_column: float = 0.3
    #: The nodes of a stage that are solved before their neighbours' bases are a good start.
    cold_nodes: int = 100
    least_iterations_per_state: float = 0.05
    #: ``interior`` takes this long to start, and this share of its time on one core.
    interior_start_seconds: float = 0.1
    two_core_share: float = 0.7
    #: ``info`` gives no forecast for a stage with more outcomes, which it would have to list.
    max_outcomes_to_forecast: int = 100_000
    #: A trial that is forecast to start within this time is always made.
    negligible_seconds: float = 0.2
    #: A trial lasts between these multiples of the forecast for ``interior``. Raise them to favour
    #: cuts.
    shortest_trial: float = 0.25
    longest_trial: float = 2.5
    longest_trial_extra_seconds: float = 0.3
    #: Until the symbolic analysis is made, fill is taken to cost at most this factor.
    most_fill: float = 5.0
    #: Between them it ends if the rest of the solve is forecast at this multiple. Both forecasts
    #: can be out by a factor of 2.
    switching_margin: float = 2.0
    #: The iterations that show a rate, and the most digits of the gap that are closed at that rate.
    least_trial_iterations: int = 5
    most_slow_digits: float = 5.0
    #: At a wider gap the rate says little, since the bound stands still and then leaps.
    widest_gap_with_rate: float = 0.25

    #: A tree with more values is sampled. The default is about an hour's sweep on two cores. Raise
    #: it to solve larger trees exactly.
    max_swept_values: int = 5 * 10**10
    #: After a limit or an interrupt, a solution with more values is reported unchecked. Raising it
    #: delays the stop.
    max_checked_after_stop: int = 50_000_000
    #: The check takes a millisecond or two for each stage, however small.
    max_stages_checked_after_stop: int = 500
    #: The time kept back to price a decision, for each unit of size, while the method has no
    #: feasible solution. Raise it if decisions come back unpriced.
    pricing_seconds_per_item: float = 3e-6
    #: How many times longer pricing is taken to be with integer columns or nonlinear terms.
    hard_pricing_factor: float = 10.0
    #: The largest share of the time limit that is kept back. Raising it stops the method sooner.
    max_reserve_share: float = 0.15
    #: Without a time limit, pricing may take as long as the solve did, or this long if it is more.
    least_pricing_seconds: float = 10.0
    #: The time allowed for making a point feasible for the first stage, however late it is.
    least_projection_seconds: float = 0.25
    #: The gap of the phase-one and ray problems. A looser gap gives weaker certificates.
    auxiliary_gap: float = 1e-10
    #: The formulations in which each of those problems is tried. More take longer to give up.
    auxiliary_formulations: int = 3


SETTINGS = Settings()
