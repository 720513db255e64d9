"""The tuning constants of stochastic decomposition."""


class Settings:
    """The defaults. The code reads a field each time that it needs the value."""

    #: The default of ``--replications``. More narrow the confidence interval of the bound.
    replications: int = 5
    #: The largest default sample size. Memory grows with its square.
    max_samples: int = 1000
    #: A replication runs for at least the sample size in iterations, and at most this many times as
    #: long. Raise it to give the bootstrap test more chances.
    iteration_factor: int = 3
    #: The resamples in one bootstrap test. More make the test steadier and slower.
    bootstrap_replicates: int = 50
    #: The share of the resamples that must be within the tolerance. Raise it to stop later.
    passing_share: float = 0.95
    #: The iterations between bootstrap tests. Fewer stop sooner, and spend more on tests.
    test_interval: int = 20
    #: The tolerance of the bootstrap test and of the final bound, as a share of the requested gap.
    #: Lower it to stop later.
    gap_share: float = 0.1
    #: The candidate becomes the incumbent if this share of its predicted decrease remains after the
    #: next outcome. Raise it to move the incumbent less often.
    acceptance: float = 0.2
    #: A predicted decrease under this share of the tolerance counts as noise, not progress. Raise
    #: it to shorten the steps sooner.
    noise_share: float = 0.1
    #: Multiplies the proximal weight after progress. Lower it to lengthen the steps faster.
    weight_decrease: float = 0.6
    #: Multiplies the proximal weight otherwise. Raise it to shorten the steps faster.
    weight_increase: float = 1.05
    #: The least proximal weight, which gives the longest steps.
    min_weight: float = 1e-3
    #: The greatest proximal weight, which gives the shortest steps.
    max_weight: float = 1e4
    #: The final bound adds cuts this share of the way from the incumbent to the master's solution.
    #: Lower it to cut nearer to the incumbent.
    bounding_step: float = 0.15


SETTINGS = Settings()
