"""The tuning constants of progressive hedging."""


class Settings:
    """Each field is read from ``SETTINGS`` when it is used, so a test can change it."""

    #: A bundle has up to this many rows and columns, or this many integer columns. Larger bundles
    #: need fewer iterations and give better bounds, but each takes longer.
    bundle_values: int = 600
    bundle_integers: int = 40
    #: There are at least this many bundles, if there are as many scenarios.
    least_bundles: int = 4

    #: The first penalty makes the scenarios' disagreement cost this share of their objective.
    first_penalty_share: float = 0.1
    #: The penalty changes if the multipliers have moved this many times as far as the mean, or the
    #: reverse. It changes by at most the second factor, and stays within the third of its start.
    imbalance: float = 3.0
    most_penalty_change: float = 10.0
    penalty_range: float = 1e6

    #: The penalty, the bound and the policy are reviewed after this many iterations, or after this
    #: share of all so far. The growing intervals let the penalty settle.
    review_interval: int = 10
    review_growth: float = 0.1
    #: Anderson acceleration combines this many steps, with this relative regularisation.
    memory: int = 20
    regularisation: float = 1e-10
    #: A long step is taken if it should change the residual by less than this share. Each is
    #: longer than the last by the second factor.
    drift: float = 0.05
    step_growth: float = 3.0
    #: The mean itself may be feasible, and so is checked, from this relative residual down.
    residual_to_check: float = 1e-4
    #: The iterates have converged at this relative residual, and diverged at this size.
    least_residual: float = 1e-13
    divergence: float = 1e11
    #: The method stalls if neither its residual nor its gap has halved in this many iterations.
    patience: int = 2000

    #: With integers: the steps on the hulls that follow each round of MIPs, the most vertices in a
    #: hull, and the pairwise steps that solve a QP on one.
    hull_steps: int = 15
    most_vertices: int = 30
    pairwise_steps: int = 25
    #: A round multiplies or divides the penalty by this.
    integer_penalty_change: float = 2.0
    #: The method ends if so many rounds have closed less than this share of the gap.
    integer_patience: int = 12
    least_progress: float = 0.05
    #: The share of the allowed gap that the bundles' MIPs may leave open.
    mip_gap_share: float = 0.1
    #: An unbounded bundle is solved within this many times the size of the mean.
    box_radius: float = 10.0


SETTINGS = Settings()
