"""The tuning constants of sample average approximation."""


class Settings:
    """The defaults. The code reads a field each time that it needs the value."""

    #: The default of ``--replications``. More narrow the confidence interval of the bound.
    replications: int = 10


SETTINGS = Settings()
