"""The sweeps of one iteration. Each does all it can on a block while the block is in cache."""

from smpsolve.kernels.interior.equations import (
    bound_moves,
    build_rhs,
    gap_change,
    multiply,
    update_residuals,
)
from smpsolve.kernels.interior.exchange import clear_sums, fetch_state, post_state, receive, send_up
from smpsolve.kernels.interior.factoring import factorise, substitute_backward, substitute_forward
from smpsolve.kernels.interior.records import (
    DUAL_LENGTH,
    FIRST,
    GAP_CHANGE,
    GONDZIO,
    GROWTH,
    INVERSE_DUAL_STEP,
    INVERSE_STEP,
    LEAST_PRODUCT,
    LENGTH,
    MIXING,
    POINT,
    PREDICT,
    REDUCTION,
    REFINE,
    REFINEMENT,
    SCALING,
    SCALING_GAP_CHANGE,
    SLOT,
    SOURCE,
    SOURCE_REDUCTION,
    SUMS,
    TARGET,
    TASK,
    BlockRange,
)
from smpsolve.kernels.lanes import greater_of, splat

# Gondzio's corrector pulls each product s z back to within this factor of the target.
_CENTRAL = 10.0


def factor_upward(run: BlockRange) -> None:
    """Measure the point, factorise, and start the solves for the scaling and affine directions."""
    p, b = run.pattern, run.blocks
    size = p.columns + p.rows
    width = 3 * p.states + p.start[size + p.states] - p.start[size]
    _reset(run)
    clear_sums(run, width)
    for block in range(run.first, run.last):
        receive(run, block, 3 * p.outgoing + p.child_entries)
        update_residuals(run, block, run.incoming[2 * p.outgoing :], run.outgoing[2 * p.states :])
        factorise(run, block, run.incoming[3 * p.outgoing :], run.outgoing[3 * p.states :])
        for k in range(p.bounds):
            product = b.s[block, k] * b.z[block, k]
            b.aim[block, SCALING * p.bounds + k] = -2.0 * product
            b.aim[block, FIRST * p.bounds + k] = -product
        for slot in range(SCALING, FIRST + 1):
            build_rhs(run, block, slot, 1.0, run.incoming[slot * p.outgoing :])
            substitute_forward(
                run, block, b.move[block][slot * size :], run.outgoing[slot * p.states :]
            )
        send_up(run, block, width)


def correct_upward(run: BlockRange) -> None:
    """Start the solve for a corrector of the source slot's direction, or for a refinement."""
    p, b, parameters = run.pattern, run.blocks, run.parameters
    size, slot = p.columns + p.rows, parameters.whole[SLOT]
    clear_sums(run, p.states)
    for block in range(run.first, run.last):
        receive(run, block, p.outgoing)
        if parameters.whole[TASK] == REFINE:
            _build_newton_residual(run, block)
            substitute_forward(run, block, b.move[block][REFINEMENT * size :], run.outgoing)
        else:
            _aim_corrector(run, block)
            build_rhs(run, block, slot, parameters.real[REDUCTION], run.incoming)
            substitute_forward(run, block, b.move[block][slot * size :], run.outgoing)
        send_up(run, block, p.states)


def solve_downward(run: BlockRange) -> None:
    """Finish the solves that the last upward sweep started."""
    p, b, parameters = run.pattern, run.blocks, run.parameters
    size, slot, task = p.columns + p.rows, parameters.whole[SLOT], parameters.whole[TASK]
    _reset(run)
    for block in range(run.last - 1, run.first - 1, -1):  # the factors are read backwards
        if task == PREDICT:
            _finish_solve(run, block, SCALING)
            run.sums[SCALING_GAP_CHANGE] += gap_change(run, block, SCALING, 1.0)
        if task == REFINE:
            _finish_solve(run, block, REFINEMENT)
            for i in range(size):
                b.move[block, slot * size + i] += b.move[block, REFINEMENT * size + i]
            post_state(run, block, slot, b.move[block][slot * size :])
        else:
            _finish_solve(run, block, slot)
        run.sums[GAP_CHANGE] += gap_change(run, block, slot, parameters.real[REDUCTION])


def combine(run: BlockRange) -> None:
    """Mix the scaling direction into a slot's, and find how far s and z can follow the result."""
    p, b, real = run.pattern, run.blocks, run.parameters.real
    size, slot, mixing = p.columns + p.rows, run.parameters.whole[SLOT], real[MIXING]
    _reset(run)
    primal = dual = splat(0.0)
    for block in range(run.first, run.last):
        for i in range(size):
            b.move[block, slot * size + i] += mixing * b.move[block, SCALING * size + i]
        for k in range(p.bounds):
            b.aim[block, slot * p.bounds + k] += mixing * b.aim[block, SCALING * p.bounds + k]
            ds, dz = bound_moves(run, block, k, slot, real[REDUCTION])
            primal = greater_of(primal, -ds / b.s[block, k])
            dual = greater_of(dual, -dz / b.z[block, k])
    run.sums[INVERSE_STEP] = primal - real[GROWTH]
    run.sums[INVERSE_DUAL_STEP] = dual - real[GROWTH]


def advance(run: BlockRange) -> None:
    """Take the step, and post the new point's outgoing state to the children.

    The multipliers take a step of their own length, and are then rescaled to the primal step's tau.
    Given a least product, a slack or multiplier stops falling where s z would drop below that.
    """
    p, b, real = run.pattern, run.blocks, run.parameters.real
    size, slot, length = p.columns + p.rows, run.parameters.whole[SLOT], real[LENGTH]
    scale, least = 1.0 + length * real[GROWTH], p.barrier_weight * real[LEAST_PRODUCT]
    dual_length = real[DUAL_LENGTH] * scale / (1.0 + real[DUAL_LENGTH] * real[GROWTH])
    for block in range(run.first, run.last):
        point, move = b.point[block], b.move[block][slot * size :]
        if length > 0.0:
            for k in range(p.bounds):
                ds, dz = bound_moves(run, block, k, slot, real[REDUCTION])
                s, z = b.s[block, k], b.z[block, k]
                new_s, new_z = scale * s + length * ds, scale * z + dual_length * dz
                if least > 0.0:
                    new_s, new_z = (
                        greater_of(new_s, -greater_of(-s, -least / greater_of(z, new_z))),
                        greater_of(new_z, -greater_of(-z, -least / greater_of(s, new_s))),
                    )
                b.s[block, k], b.z[block, k] = new_s, new_z
            for j in range(p.columns):
                point[j] = scale * point[j] + length * move[j]
            for i in range(p.columns, size):
                point[i] = scale * point[i] + dual_length * move[i]
        post_state(run, block, POINT, point)


def _reset(run: BlockRange) -> None:
    for k in range(SUMS):
        run.sums[k] = splat(0.0)


def _finish_solve(run: BlockRange, block: int, slot: int) -> None:
    move = run.blocks.move[block][slot * (run.pattern.columns + run.pattern.rows) :]
    fetch_state(run, block, slot)
    substitute_backward(run, block, move)
    post_state(run, block, slot, move)


def _aim_corrector(run: BlockRange, block: int) -> None:
    """Set the change in the complementarity products s z that a corrector aims at.

    Mehrotra's corrector cancels the second-order term of the source direction. Gondzio's moves the
    products that lie far from the target back towards it.
    """
    p, b, real, whole = run.pattern, run.blocks, run.parameters.real, run.parameters.whole
    source, growth, target = whole[SOURCE], real[GROWTH], p.barrier_weight * real[TARGET]
    for k in range(p.bounds):
        s, z = b.s[block, k], b.z[block, k]
        ds, dz = bound_moves(run, block, k, source, real[SOURCE_REDUCTION])
        ds, dz = ds + growth * s, dz + growth * z
        if whole[TASK] == GONDZIO:
            reached = (s + real[LENGTH] * ds) * (z + real[DUAL_LENGTH] * dz)
            raised = greater_of(target / _CENTRAL - reached, splat(0.0))
            lowered = greater_of(
                -greater_of(reached - _CENTRAL * target, splat(0.0)), splat(-_CENTRAL * target)
            )
            aim = z * ds + s * dz + raised + lowered
        else:
            aim = target - s * z - real[LENGTH] * ds * dz
        b.aim[block, whole[SLOT] * p.bounds + k] = aim


def _build_newton_residual(run: BlockRange, block: int) -> None:
    """Put in ``work`` the residual of a slot's direction in the unregularised Newton equations."""
    p, b, work = run.pattern, run.blocks, run.work
    size, slot, reduction = (
        p.columns + p.rows,
        run.parameters.whole[SLOT],
        run.parameters.real[REDUCTION],
    )
    signs, defect = b.data[b.data_row[block]][size + p.bounds :], b.move[block][REFINEMENT * size :]
    for i in range(size):
        defect[i] = reduction * b.residual[block, i]
    for k in range(p.bounds):
        defect[p.bound_column[k]] -= signs[k] * bound_moves(run, block, k, slot, reduction)[1]
    for a in range(p.states):
        run.outgoing[a] = splat(0.0)
    fetch_state(run, block, slot)
    multiply(run, block, b.move[block][slot * size :], defect, run.outgoing)
    for i in range(size):
        work[i] = -defect[i]
    for a in range(p.outgoing):
        work[p.link[a]] += run.incoming[a]
    for a in range(p.states):
        work[size + a] = -run.outgoing[a]
