"""The tuning constants of SDDP. Those of training are in ``decomposition.settings``."""


class Settings:
    """The defaults. The code reads a field each time that it needs the value."""

    #: The default of ``--replications``. More narrow the confidence interval of the bound.
    replications: int = 5
    #: A problem with more outcomes in a stage is sampled. Raising the limit gives more problems a
    #: bound without sampling error, and slower passes.
    max_outcomes: int = 10_000


SETTINGS = Settings()
