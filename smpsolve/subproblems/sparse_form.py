"""A flat program's matrices as SciPy holds them, for the solvers that want that."""

from scipy import sparse

from smpsolve.program.flat import FlatProgram


def constraint_matrix(program: FlatProgram) -> sparse.csc_matrix:
    row, column, value = program.matrix
    return sparse.csc_matrix((value, (row, column)), shape=program.shape)


def upper_hessian(program: FlatProgram) -> sparse.csc_matrix:
    row, column, value = program.hessian
    upper, size = row <= column, len(program.cost)
    return sparse.csc_matrix((value[upper], (row[upper], column[upper])), shape=(size, size))
