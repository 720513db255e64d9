"""Dual decomposition of a two-stage program with integer columns in either stage.

1. Split the program into subproblems, each with its own copy of the first stage's integer columns
   and of what the recourse sees of the other columns (``linking``). A subproblem is a scenario
   (``scenarios``). If the recourse falls into small all-integer blocks, it is instead one block in
   all the scenarios together, which gives a far stronger bound (``blocks``).
2. Relax the condition that the copies agree, and maximise the Lagrangian bound by a proximal bundle
   method (``bundle``, ``master``).
3. Turn the subproblems' solutions into first-stage decisions, and price those.
4. Branch on a quantity whose copies disagree, whether it is integer or continuous (``search``).

References: Carøe and Schultz, "Dual decomposition in stochastic integer programming"; Kiwiel,
"Proximity control in bundle methods for convex nondifferentiable minimization"; Ahmed, Tawarmalani
and Sahinidis, "A finite branch-and-bound algorithm for two-stage stochastic integer programs".
"""

from smpsolve.interface.features import Feature, Features, Obstacle
from smpsolve.interface.method import Capabilities, Method
from smpsolve.transform.preparation import Prepared


def has_small_blocks(problem: Prepared) -> bool:
    """Whether a problem that ``dd`` accepts will be split by blocks, where it is at its best."""
    from smpsolve.methods.dd.blocks import tabulate
    from smpsolve.transform.scaling import scale

    program = scale(problem.program, problem.integer_units).program
    return tabulate(program, problem.integer) is not None


def _needs_integers(features: Features) -> Obstacle | None:
    return None if Feature.INTEGERS in features else Obstacle("it has no integer columns")


DD = Method(
    name="dd",
    package=__name__,
    supports=Capabilities(
        features=frozenset({Feature.INTEGERS, Feature.DEPENDENT, Feature.MARKOV}),
        uses_ranks=True,
        uses_checkpoints=True,
    ),
    further_obstacle=lambda features: features.lone_integer_stage() or _needs_integers(features),
)
