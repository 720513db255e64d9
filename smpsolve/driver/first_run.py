"""What ``auto`` does when the method that it prefers has no compiled kernels yet."""

from smpsolve import kernels
from smpsolve.driver.selection import Attempt
from smpsolve.driver.settings import SETTINGS
from smpsolve.interface.run import Run
from smpsolve.methods.extensive import EXTENSIVE
from smpsolve.methods.interior import INTERIOR
from smpsolve.transform.extensive_form import extensive_size
from smpsolve.transform.preparation import Prepared


def avoiding_the_compiler(run: Run, prepared: Prepared, attempts: list[Attempt]) -> list[Attempt]:
    """Put ``interior`` last if its kernels are not ready, unless waiting for them is quicker."""
    first, *others = attempts
    # A local method would prove less than ``interior`` does.
    if first.method is not INTERIOR or not others or others[0].method.supports.is_local:
        return attempts
    from smpsolve.kernels.native import Request

    request = Request(kernels.INTERIOR, run.monitor.announce, run.warn)
    if request.library():
        return attempts
    is_quick = (
        others[0].method is EXTENSIVE
        and extensive_size(prepared.program) <= SETTINGS.max_extensive_while_compiling
    )
    if not (is_quick or request.has_failed):
        return attempts
    reason = "the kernels of interior are not compiled yet"
    return [others[0]._replace(reason=reason), *others[1:], first._replace(reason="")]
