"""The tuning constants of the SQP method."""


class Settings:
    """Each field is read from ``SETTINGS`` when it is used, so a test can change it."""

    #: The method stalls after this many iterations. Raise it to persist longer.
    max_iterations: int = 1000
    #: A KKT residual this small, in scaled units, goes to the check whatever the gap. Raise it to
    #: try the check sooner.
    min_tolerance: float = 1e-10

    #: Cost-to-go variables in a QP's master. More mean fewer passes but a larger master.
    max_thetas: int = 16
    #: L-shaped passes for one QP. Lower it to settle for rougher steps.
    max_passes: int = 1000
    #: A QP ends after this many passes in a row with no new cut and no better step. Raise it to
    #: persist longer.
    fruitless_passes: int = 3
    #: The smallest gap asked of a QP, in its own unit. Raise it if QPs end in fruitless passes.
    min_qp_gap: float = 4e-9
    #: The inexact variant solves scenarios to this share of the remaining gap. Raise it to reuse
    #: more dual solutions.
    inexactness: float = 0.1
    #: The share of the mean curvature that the inexact variant adds to each scenario's, since one
    #: may have shown none yet. Raise it to reuse fewer dual solutions.
    hidden_curvature: float = 0.1

    #: The smallest divisor of a QP. Lower, the rounding in the iterate would exceed the subproblem
    #: solvers' tolerances.
    min_unit: float = 1e-6
    #: A QP's gap relative to p'Hp, at first. Lower it for better steps and more passes.
    first_accuracy: float = 1e-3
    #: The limit to which failed line searches reduce that gap. Raise it to spend less on them.
    finest_accuracy: float = 1e-9
    #: The regularisation first added to the Hessians' diagonals. Raise it for shorter first steps.
    first_shift: float = 1e-1
    #: The shift falls no lower while convergence is fast, and is at least this after a short step.
    #: Raise it for safer QPs and slower convergence.
    harmless_shift: float = 1e-3
    #: The smallest shift. Raise it if nearly singular QPs fail.
    min_shift: float = 1e-10
    #: The largest shift. Raise it to allow shorter steps.
    max_shift: float = 1e6

    #: A step leaves this share of the distance to the edge of a function's domain. Raise it to
    #: approach the edge more slowly.
    domain_clearance: float = 0.01
    #: A step also leaves this absolute distance. Raise it if derivatives overflow near the edge.
    min_domain_clearance: float = 1e-10
    #: A column's step, relative to its size, is at most this many of the QP's units. Lower it for
    #: better scaled QPs.
    step_limit_in_units: float = 1e7
    #: The limit on that relative step in any unit. Lower it for shorter steps.
    step_limit: float = 1e3

    #: Powell's damping keeps the curvature along a step above this share of the predicted one.
    #: Raise it for more cautious updates.
    bfgs_damping: float = 0.2

    #: The start is moved by up to this, because a symmetric start may be a saddle point. Lower it
    #: to start nearer the default point.
    start_perturbation: float = 0.1
    #: A QP need not correct a row violation below this and far below the KKT residual. Raise it if
    #: QPs are infeasible through rounding.
    negligible_violation: float = 1e-9

    #: The Armijo constant. Raise it to demand more of a step.
    sufficient_decrease: float = 1e-4
    #: Step lengths tried in one line search. Raise it to accept shorter steps.
    max_trials: int = 15
    #: Without convexity the merit function may be unbounded below, so a column moves at most this
    #: multiple of its size. Lower it to stay nearer the iterate.
    max_relative_step: float = 3.0
    #: For the same reason, the violation stays within this multiple of the first (or of 1). Lower
    #: it to stay nearer feasibility.
    max_violation_growth: float = 10.0
    #: A step that halves the KKT residual may raise the merit function by this multiple of its
    #: rounding error. Raise it if searches fail near a solution.
    noise_factor: float = 1e4
    #: The largest penalty in the merit function. Lower it if the penalty swamps the objective.
    max_merit_penalty: float = 1e20

    #: The first cost of a unit of violation. Lower, the objective could pull the iterate to where
    #: the rows' gradients vanish.
    first_elastic_penalty: float = 1e4
    #: The method gives up beyond this penalty. Raise it for problems with very large multipliers.
    max_elastic_penalty: float = 1e8
    #: Elastic mode ends once no elastic variable exceeds this. Raise it to leave sooner.
    zero_elastic: float = 1e-9
    #: Infeasibility is claimed if an elastic variable exceeds this at the largest penalty. Raise it
    #: to claim it less readily.
    infeasible_elastic: float = 1e-6

    #: The method stalls after this many iterations without progress. Raise it to persist longer.
    idle_iterations: int = 25
    #: It also stalls after this many failed line searches since the residual last halved. Raise it
    #: to persist longer.
    max_failed_searches: int = 5
    #: This many full steps in a row that do not halve the residual count as slow. Lower it to
    #: switch to BFGS sooner.
    slow_full_steps: int = 6
    #: The relative change in the objective that counts as progress. Raise it to stall sooner.
    min_objective_change: float = 1e-6


SETTINGS = Settings()
