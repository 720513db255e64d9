"""The entry to dual decomposition, which scales the program and chooses its subproblems."""

from smpsolve.interface.context import Context
from smpsolve.interface.results import MethodResult, TerminationStatus
from smpsolve.methods.dd.blocks import BlockSubproblems, tabulate
from smpsolve.methods.dd.linking import link_scenarios
from smpsolve.methods.dd.scenarios import ScenarioSubproblems
from smpsolve.methods.dd.search import Search
from smpsolve.methods.dd.subproblems import Incumbent, Subproblems
from smpsolve.transform.far_limits import drop_far_limits
from smpsolve.transform.preparation import Prepared
from smpsolve.transform.scaling import scale


def solve(problem: Prepared, context: Context) -> MethodResult:
    form = scale(problem.program, problem.integer_units)
    context.reformulate(form if context.is_careful else form.then(drop_far_limits))
    program = context.form.program
    incumbent = Incumbent(program, context)
    subproblems: Subproblems
    if tabulated := tabulate(program, problem.integer, context.poll):
        linking, tables = tabulated
        context.announce("the recourse has small integer blocks, so each block is a subproblem")
        subproblems = BlockSubproblems(linking, tables, incumbent, context)
    else:
        linking = link_scenarios(program, problem.integer)
        subproblems = ScenarioSubproblems(linking, incumbent, context)
    termination = Search(linking, subproblems, incumbent, context).run()
    if termination == TerminationStatus.STALLED:
        context.warn("dual decomposition has nothing left to branch on, but a gap remains")
    return MethodResult(termination)
