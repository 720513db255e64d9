"""The tuning constants of SDDP. Those of training are in ``decomposition.policy_graph``."""


class Settings:
    """The defaults. The code reads a field each time that it needs the value."""

    #: The default of ``--replications``. More narrow the confidence interval of the bound.
    replications: int = 5
    #: The outcomes a stage, if one policy is wanted and they cannot all be listed.
    policy_samples: int = 100
    #: A simulated cost contradicts the bound if it lies below it by so many half-widths of its
    #: interval, plus this share of the bound.
    clear_half_widths: float = 3.0
    clear_share: float = 1e-4


SETTINGS = Settings()
