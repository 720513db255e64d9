"""The tuning constants of training a policy on a graph."""


class Settings:
    """The defaults. The code reads a field each time that it needs the value."""

    #: A pass has enough paths to give a stage this much work, in outcomes times tableau entries
    #: times states. A wide state gains more from passes than from paths. Lower it for more passes,
    #: which spend more on Python.
    stage_work: int = 6_000_000
    #: It gains a path after every so many passes, up to the most. Each MPI rank adds as many again.
    passes_per_path: int = 100
    least_paths: int = 2
    most_paths: int = 64
    #: One pass in so many measures the policy's cost with control variates, which doubles its work.
    measuring_interval: int = 12
    #: The running cost is the mean over this latest share of the passes.
    running_share: float = 0.25

    #: The first stage has a theta for each of up to so many groups of outcomes, if the graph has at
    #: most so many stages. On longer graphs the first stage is not what slows training.
    first_stage_thetas: int = 64
    most_stages_for_thetas: int = 4
    #: The same for the later stages. In equal time, four gave bounds from 9% lower to 2% higher.
    later_thetas: int = 1
    #: A cut is added only if it raises the cost-to-go by this share of it.
    least_gain: float = 1e-9

    #: Cuts are selected when the trial states have grown by this share, and by at least so many.
    selection_growth: float = 0.3
    least_new_states: int = 64
    #: A stage keeps at most so many trial states, and fewer if the cuts that they select could
    #: take more bytes than this in all the stages together.
    most_trial_states: int = 10_000
    pool_bytes: int = 400_000_000

    #: The policy is simulated once the running gap is within this share of the requested one.
    test_share: float = 0.8
    #: After a simulation that misses the gap, the passes grow by this factor before the next.
    test_growth: float = 1.4
    #: While passes still add cuts, training goes on whatever the gap, for up to so many backward
    #: steps and subproblems. Small problems then end at their optimum, at little cost.
    cheap_steps: int = 200
    cheap_solves: int = 200_000
    #: Passes have ceased to add cuts if so many in a row have added none.
    quiet_passes: int = 3
    #: A policy for a sample, or for a given decision, is trained to this share of the gap.
    auxiliary_gap_share: float = 0.5

    #: A stall is judged on the latter half of the passes, which must be at least so many, and so
    #: many for each state variable.
    stall_passes: int = 100
    stall_passes_per_state: int = 20
    #: If they have added no cut at all, so many are enough.
    quiet_stall_passes: int = 25
    #: The bound or the cost has moved if it changed by this share of the requested gap.
    stall_gap_share: float = 0.1

    #: On a cycle, a simulated path whose weight falls below this goes on only by Russian roulette.
    #: Lower it for longer paths with less noise.
    least_weight: float = 0.05
    #: The children of many states are solved in parts of so many values, to limit the memory.
    most_node_values: int = 2_000_000
    #: Up to so many outcomes are ordered by nearest neighbours, and more by their sum.
    most_chained_outcomes: int = 400


SETTINGS = Settings()
