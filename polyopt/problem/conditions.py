"""A problem's ranges, cones and matrices as signs of polynomials."""

from polyopt.algebra.polynomial import Polynomial
from polyopt.problem.parts import Fact
from polyopt.problem.program import Problem


def nonnegative_polynomials(problem: Problem) -> list[Polynomial]:
    """Return polynomials that are all nonnegative just where the inequalities of any kind hold."""
    listed = [c.polynomial.exact() for c in problem.inequalities]
    for i, variable in enumerate(problem.variables):
        listed += [problem.polynomial_of(Fact("lower", i))] if variable.lower is not None else []
        listed += [problem.polynomial_of(Fact("upper", i))] if variable.upper is not None else []
    for k, cone in enumerate(problem.cones):
        listed += [cone.radius, problem.polynomial_of(Fact("cone", k))]
    for matrix in problem.matrices:
        listed += _symmetric_functions([[p.exact() for p in row] for row in matrix.entries])
    return listed


def _symmetric_functions(matrix: list[list[Polynomial]]) -> list[Polynomial]:
    """Return the sums of products of k eigenvalues, for each k, by Faddeev and LeVerrier's rule."""
    indices, sums, power = range(len(matrix)), [], matrix
    for k in range(1, len(matrix) + 1):
        sums.append(Polynomial.sum(power[i][i] for i in indices) / k)
        rest = [[sums[-1] * int(i == j) - power[i][j] for j in indices] for i in indices]
        if k < len(matrix):
            power = [
                [Polynomial.sum(row[m] * rest[m][j] for m in indices) for j in indices]
                for row in matrix
            ]
    return sums
