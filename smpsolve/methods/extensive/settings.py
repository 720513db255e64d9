"""The tuning constants of the extensive form."""


class Settings:
    """The defaults. The code reads a field each time that it needs the value."""

    #: A form with more rows, columns and nonzeros is solved in a child process, so that it can be
    #: interrupted. A smaller one is over before that matters. Lower it to stop more promptly.
    max_size_in_process: int = 20_000
    #: The least time between two notes that the solver is still running.
    progress_seconds: float = 5.0
    #: The most that the objective is multiplied by, to lift rare scenarios' costs above the
    #: solver's tolerances. A higher limit resolves rarer scenarios, and worsens the conditioning.
    max_objective_scale: float = 1e9
    #: The rounds of supporting hyperplanes after which the method gives up.
    max_hyperplane_rounds: int = 500
    #: Branch and bound logs a line for a better solution, and whenever the gap has shrunk to this
    #: share of the last one shown. Raise it for more lines.
    logged_gap_share: float = 0.8
    #: After taking over from a decomposition, HiGHS's bound may rise this many times before it has
    #: to pass the decomposition's. Raise it to return to the decomposition less readily.
    rises_to_catch_up: int = 200


SETTINGS = Settings()
