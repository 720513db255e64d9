"""The tuning constants of the cuts for integer stages."""


class Settings:
    """The defaults. The code reads a field each time that it needs the value."""

    #: A family of cuts gives way to the next once so many passes have together raised the bound by
    #: less than this share of the allowed gap. More passes put off the dearer cuts.
    flat_passes: int = 3
    flat_share: float = 0.1
    #: Passes cost more with integers. So a subproblem counts for this many LPs in deciding whether
    #: they are still cheap, and a stall is judged on this share of the usual number of passes.
    mip_price: int = 50
    stall_patience: float = 0.4
    #: The share of the allowed gap that the cuts of all the stages may lose to inexact duals.
    dual_gap_share: float = 0.05
    #: The share of a dual's tolerance that each of its MIPs may use.
    mip_gap_share: float = 0.1
    #: A dual stops after so many MIPs, and so many more for each column of the state.
    dual_steps: int = 10
    dual_steps_per_state: int = 3
    #: After a step that missed its level, the next aims at this share of the dual's gap.
    cautious_level: float = 0.5
    #: A slope may be this many times the LP's slope and the node's integrality gap. Steeper cuts
    #: say little about other states, and make the parent's LP ill-conditioned.
    steepest: float = 1e3
    #: In scaled units: the least distance by which a feasibility cut must exclude its state.
    least_separation: float = 1e-6


SETTINGS = Settings()
