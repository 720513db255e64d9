"""The tuning constants of the subproblem solvers."""

from dataclasses import dataclass


@dataclass(slots=True)
class Settings:
    """Each field is read from ``SETTINGS`` when it is used, so a test can change it."""

    #: Singleton rows become bounds in a stage that has this many. With fewer, working out each
    #: node's bounds costs more than the smaller basis saves.
    least_singleton_rows: int = 200
    #: They must also be this share of the stage's rows.
    least_singleton_share: float = 0.25

    #: A subproblem is large if this many rows remain. Each branch of its stage then keeps its own
    #: basis, and is a task of its own for the workers.
    large_rows: int = 1000
    #: The rows, columns and nonzeros in all the HiGHS models of a stage of large subproblems.
    #: Beyond this, branches share models. Raise it to spend memory on fewer factorisations.
    max_loaded_size: int = 2_000_000


SETTINGS = Settings()
