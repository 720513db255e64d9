"""The tuning constants of the subproblem solvers."""


class Settings:
    """Each field is read from ``SETTINGS`` when it is used, so a test can change it."""

    #: Singleton rows become bounds in a stage that has this many. With fewer, working out each
    #: node's bounds costs more than the smaller basis saves.
    least_singleton_rows: int = 200
    #: They must also be this share of the stage's rows.
    least_singleton_share: float = 0.25

    #: Independent blocks are joined until they have this many rows of several columns. Smaller
    #: blocks cost more in calls than they save in pivots.
    block_rows: int = 400
    max_blocks: int = 32
    #: A stage is not split if one block would keep more than this share of those rows.
    max_block_share: float = 0.75

    #: A subproblem is large if this many rows remain. Each branch of its stage then keeps its own
    #: basis, and is a task of its own for the workers.
    large_rows: int = 1000
    #: The rows, columns and nonzeros in all the HiGHS models of a stage of large subproblems.
    #: Beyond this, branches share models. Raise it to spend memory on fewer factorisations.
    max_loaded_size: int = 2_000_000

    #: The kernel takes a QP of up to this many rows and columns, and a node with cuts of up to this
    #: many states. Its arrays for these grow as the square.
    largest_dense_size: int = 2500
    #: A call to the kernel returns to poll the clock when its pivots times the node's nonzeros
    #: reach this, but not before so many pivots.
    work_between_polls: int = 100_000_000
    least_pivots_between_polls: int = 200
    #: The factors and their updates have room for so many entries, and so many more for each
    #: nonzero of the node. A node that needs more goes to HiGHS.
    least_eta_entries: int = 4_000_000
    eta_entries_per_nonzero: int = 30
    #: The most updates of a basis between two factorisations.
    most_qp_updates: int = 40
    most_lp_updates: int = 400
    #: An LP's basis is factorised sooner once its updates have added so many operations to the
    #: solves, for each row and each entry of the factors.
    factoring_work: int = 8
    #: A node's own basis is reached by exchanges if it differs in at most one row in so many.
    rows_per_exchange: int = 6
    #: The edge weights are exact while a batch's nodes take so many pivots on average.
    long_solve: int = 20
    #: The inverse of a basis is held in full if it has at most so many rows, and at most so many
    #: entries for each entry of its factors.
    most_dense_rows: int = 300
    inverse_per_factor_entry: int = 16

    #: A node's MIP goes to HiGHS once its search has solved this many LPs, which then have cost
    #: about as much as a call to HiGHS. The second limit holds until the kernel is compiled.
    most_search_lps: int = 3000
    most_search_lps_in_highs: int = 40
    #: Larger LPs cost more each, so it also goes there once their columns add up to this.
    most_search_columns: int = 350_000
    #: It also goes there if a branch is this much deeper than the number of integer columns.
    spare_search_depth: int = 60
    #: A round of the search solves about this many LPs if it has them, since a call to the kernel
    #: costs as much as that many tiny LPs. It has at most so many rows and columns in all.
    least_round_lps: int = 64
    most_round_values: int = 400_000
    #: A round takes this share of the LPs that a node has had so far, so that a long search needs
    #: few rounds. A larger share solves more LPs that a better incumbent would have pruned.
    round_growth: float = 0.25
    #: Nodes with this many rows and columns in all are worth a thread of their own.
    least_search_chunk_values: int = 4000
    most_search_chunks: int = 4
    #: A node counts once for each so many of its rows and columns, since its LPs take more pivots.
    long_search_size: int = 100

    #: An LP goes to the tableau kernel if its tableau can have at most so many entries.
    most_tableau_entries: int = 20_000
    #: A task of that kernel has nodes for at least so many entries, since each starts from cold,
    #: and for at most so many, since the clock is read only between tasks.
    least_tableau_task: int = 100_000
    most_tableau_task: int = 3_000_000


SETTINGS = Settings()
