"""The tuning constants of the presolve of large stages."""


class Settings:
    """Each field is read from ``SETTINGS`` when it is used, so a test can change it.

    A change alters the program that a checkpoint's progress belongs to.
    """

    #: A stage with fewer rows is left as it is.
    least_rows: int = 1000
    #: So is one with more branches times nonzeros, whose tables might fill the memory.
    max_values: int = 100_000_000
    #: The share of the rows that the first round must remove for the presolve to go on.
    least_share: float = 0.1
    max_rounds: int = 20

    #: The nonzeros that a substitution may add.
    max_fill: int = 4
    #: The smallest pivot of a substitution, relative to the largest entry of its row.
    least_pivot: float = 1e-4


SETTINGS = Settings()
