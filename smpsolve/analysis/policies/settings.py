"""The tuning constants of keeping and simulating a policy."""


class Settings:
    """The defaults. The code reads a field each time that it needs the value."""

    #: The default of ``--paths``.
    paths: int = 1000
    #: Batches of paths double in size from the first, so that an early stop still has some paths.
    #: Changing these four changes the paths that a seed gives.
    first_batch: int = 8
    largest_batch: int = 2048
    values_per_batch: int = 1_000_000
    #: The laps that a path of a cyclic problem is taken to make, when a batch is sized.
    laps: int = 20
    #: The iterations of training that a policy file keeps for the report's plot.
    progress_lines: int = 300
    #: The infeasible paths that a result names.
    listed_failures: int = 100


SETTINGS = Settings()
