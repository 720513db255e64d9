"""``smpsolve generate``: write a seeded test problem."""

import re
from collections.abc import Callable
from pathlib import Path

import click

from smpsolve.base.atomic import check_outputs
from smpsolve.base.errors import InputError
from smpsolve.base.resources import require_memory
from smpsolve.cli.options import FILE, with_display
from smpsolve.cli.outputs import announcing
from smpsolve.formats.smps.writing.files import smps_paths, write_smps
from smpsolve.generation.dense_tree import dense_tree
from smpsolve.generation.objectives import CONVEX_TERMS
from smpsolve.generation.portfolio import UTILITIES, portfolio
from smpsolve.generation.random_tree import random_tree
from smpsolve.generation.smooth_recourse import smooth_recourse
from smpsolve.problem.problem import Problem
from smpsolve.report.display import Display
from smpsolve.report.summary import headline

_KINDS: dict[str, tuple[Callable[..., Problem], dict[str, float]]] = {
    "random": (random_tree, {"rows": 10, "columns": 50, "density": 0.2, "zero_eigenvalues": 0}),
    "dense": (dense_tree, {"rows": 6, "columns": 8}),
    "portfolio": (portfolio, {"assets": 3}),
    "smooth": (smooth_recourse, {"rows": 5, "columns": 5, "curved_rows": 0}),
}
_OBJECTIVES = {"dense": CONVEX_TERMS, "portfolio": UTILITIES}
_COUNT = click.IntRange(min=1)


@click.command("generate")
@click.argument("kind", type=click.Choice(list(_KINDS)))
@click.argument("out", type=FILE)
@click.option("--branching", help="Children per node in each stage.  [default: 3x3; smooth: 9]")
@click.option("--rows", type=_COUNT, help="Rows per node.  [random: 10, dense: 6, smooth: 5]")
@click.option("--columns", type=_COUNT, help="Columns per node.  [random: 50, dense: 8, smooth: 5]")
@click.option("--density", type=click.FloatRange(0, 1), help="Share of nonzeros.  [random: 0.2]")
@click.option(
    "--zero-eigenvalues",
    type=click.IntRange(min=0),
    help="Zero eigenvalues in each Hessian.  [random: 0]",
)
@click.option("--assets", type=_COUNT, help="Risky assets.  [portfolio: 3]")
@click.option(
    "--curved-rows", type=click.IntRange(min=0), help="Nonlinear rows per scenario.  [smooth: 0]"
)
@click.option(
    "--objective",
    type=click.Choice(["quadratic", *CONVEX_TERMS]),
    help="The objective of a dense or portfolio problem.  [default: quadratic]",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True)
@with_display
def command(
    kind: str,
    out: Path,
    branching: str | None,
    objective: str | None,
    seed: int,
    display: Display,
    **sizes: float | None,
) -> int:
    """Write a seeded problem as SMPS files with the stem OUT.

    random is a sparse quadratic program with random right-hand sides; dense has random recourse
    matrices; portfolio has transaction costs and a penalty on semi-variance or a utility; smooth
    has two stages and nonlinear costs.

    \b
    Example:
      smpsolve generate random trial --branching 7x5x3x3 --seed 1
    """
    if branching is None:
        branching = "9" if kind == "smooth" else "3x3"
    if not re.fullmatch(r"[1-9][0-9]{0,8}([x,][1-9][0-9]{0,8})*", branching):
        raise InputError(f"--branching takes whole numbers such as 7x5x3, not {branching!r}")
    generator, defaults = _KINDS[kind]
    given = {name: size for name, size in sizes.items() if size is not None}
    for name in given.keys() - defaults.keys():
        raise InputError(f"--{name.replace('_', '-')} does not apply to {kind} problems")
    if objective and (
        kind not in _OBJECTIVES or objective not in ("quadratic", *_OBJECTIVES[kind])
    ):
        raise InputError(f"--objective {objective} does not apply to {kind} problems")
    counts, chosen = list(map(int, re.split("[x,]", branching))), defaults | given
    require_memory(100 * sum(counts) * int(sum(chosen.values())) ** 2, "this problem")
    check_outputs(smps_paths(out))
    problem = generator(
        counts, seed=seed, **chosen, **({"objective": objective} if objective else {})
    )
    display.say(headline(problem.summary()))
    with announcing(smps_paths(out), display):
        write_smps(problem, out)
    return 0
