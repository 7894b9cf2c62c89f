"""A factorization that threads share, against SciPy's."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve

from polyopt.local.steps import damped_solution
from polyopt.sdp.ipm.forest import CROWN, Factor
from polyopt.sdp.ipm.team import Team
from polyopt.sdp.normal import NormalMatrix, analysed


def grid_rows(side, rng):
    """A row with random entries for each edge of a square grid."""
    path, same = (
        sparse.eye_array(side - 1, side) + sparse.eye_array(side - 1, side, k=1),
        np.eye(side),
    )
    rows = sparse.csr_array(sparse.vstack([sparse.kron(path, same), sparse.kron(same, path)]))
    rows.eliminate_zeros()
    rows.data = rng.normal(size=rows.nnz)
    return rows


@pytest.mark.parametrize("threads", [1, 2, 3])
def test_subtrees_and_crown_give_the_solution(threads):
    rng = np.random.default_rng(threads)
    rows = grid_rows(40, rng)
    weights, right = rng.uniform(0.1, 9, rows.shape[0]), rng.normal(size=rows.shape[1])
    with ThreadPoolExecutor(2) as helpers:
        factor = Factor(analysed(rows), Team(threads, helpers))
        assert set(factor.thread) == {*range(threads), *[CROWN] * (threads > 1)}
        normal = NormalMatrix(rows, factor)
        normal.load(rows.data, weights)
        assert not normal.factorize(-1.0, strict=True)
        assert normal.factorize(0.5, strict=True)
        found = normal.solve(right)
    matrix = rows.T @ sparse.diags_array(weights) @ rows + 0.5 * sparse.eye_array(len(right))
    assert found == pytest.approx(spsolve(matrix.tocsc(), right), abs=1e-10)


def test_the_shortest_solution_of_many_rows():
    rng = np.random.default_rng(0)
    rows = sparse.csr_array(grid_rows(70, rng).T)
    planted = rng.normal(size=rows.shape[0]) @ rows  # It lies in the row space, so it is shortest.
    assert damped_solution(rows, rows @ planted)[0] == pytest.approx(planted, abs=1e-8)
