"""The tuning constants of the generalized Newton method."""


class Settings:
    """Each field is read from ``SETTINGS`` when it is used, so a test can change it."""

    #: Cost-to-go variables at the root. More give a better cut model but a larger master.
    max_thetas: int = 16
    #: A smooth iterate goes to the check once its residual is this small. Raise it to try the check
    #: sooner.
    stationary_residual: float = 1e-11
    #: Smooth steps that may fail to halve the residual before the method switches to a bundle.
    #: Raise it to switch later.
    slow_smooth_steps: int = 2
    #: The method stalls after this many iterations in a row with no better value and no new cut.
    #: Raise it to persist longer.
    fruitless_iterations: int = 6
    #: Cutting-plane passes after such an iteration. Raise it to lean more on nested Benders.
    safeguard_passes: int = 4
    #: Subtrees are solved to this share of the step's predicted decrease. Lower it for more sweeps
    #: and more exact values.
    inexactness: float = 0.1
    #: A Newton step must predict a decrease of this share of the gap, or the master's minimiser is
    #: tried. Raise it to take more cutting-plane steps.
    worthwhile_share: float = 0.01
    #: On a curved problem that test is waived while two iterations leave less than this share of
    #: the gap. Lower it to take cutting-plane steps sooner.
    slow_gap_ratio: float = 0.8

    #: The largest diagonal entry of a model's Hessian, in scaled units. A nearly singular active
    #: set gives far more, on a tiny piece. Raise it for exact models that are harder to minimise.
    max_curvature: float = 1e7
    #: The method starts with a bundle if less than this share of the columns have quadratic terms.
    #: Lower it to try smooth steps on more problems.
    least_curved_share: float = 0.5
    #: The sampled passes that give such a bundle its first cuts visit at most this many nodes, as a
    #: share of the tree. Raise it for a better start.
    sampled_sweeps: float = 0.5
    #: They end after this many passes in a row without a cut. Raise it to find rarer kinks.
    quiet_passes: int = 3
    #: The most paths in one such pass. Raise it for fewer, larger passes.
    max_paths: int = 16

    #: Sweeps in one evaluation of the root's cost-to-go. Raise it to solve the subtrees more
    #: exactly.
    max_sweeps: int = 4
    #: A sweep that leaves more than this share of the subtrees' error is taken as a sign of kinks.
    #: Raise it to switch to a bundle later.
    slow_sweep_ratio: float = 0.7
    #: A sweep's solutions are copied for the check only below this residual. Keep it above
    #: ``stationary_residual``.
    residual_to_keep: float = 1e-9

    #: The share of its predicted decrease that a serious step must achieve. Raise it for more null
    #: steps.
    sufficient_decrease: float = 0.01
    #: Evaluations in one line search. Raise it for fewer null steps, each dearer.
    max_trials: int = 5
    #: The factor by which the step grows until a minimum is bracketed. Raise it to bracket sooner
    #: but more loosely.
    extrapolation: float = 5.0
    #: A trial stays this share of the bracket from either end. Raise it to bisect more often.
    bracket_margin: float = 0.01
    #: The search ends once convexity allows only this share of the predicted decrease. Raise it to
    #: take null steps sooner.
    min_possible_decrease: float = 0.1

    #: The radii shrink if achieved over predicted decrease is below this. Raise it for more
    #: cautious steps.
    poor_ratio: float = 0.7
    #: Between these ratios, binding radii grow fivefold. Widen the interval for faster growth.
    nearly_exact_ratios: tuple[float, float] = (0.95, 1.05)
    #: Above this ratio the step has left the quadratic piece, so the radii shrink unless one was
    #: binding. Raise it to shrink less often.
    too_good_ratio: float = 1.3
    #: A radius counts as binding if the step used this share of it. Lower it to let more radii
    #: grow.
    binding_share: float = 0.5
    #: The smallest radius, in scaled units. Raise it if steps become too short.
    min_radius: float = 1e-6
    #: The largest radius, in scaled units. Lower it to limit the longest step.
    max_radius: float = 1e12


SETTINGS = Settings()
