"""The nearest semidefinite matrix to a large block that changes a little at a time.

Near an optimum a moment matrix has a low rank. Its few eigenvectors are then followed from one
iteration to the next, and a Cholesky factorization shows that no other eigenvalue is positive.
"""

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from polyopt.sdp.program import SemidefiniteCone

_FEW = 0.15  # of the eigenvalues; if no more are positive, finding only those is quicker
_FOLLOWED, _DEPTH, _RESTARTS = 4, 8, 3  # the largest rank; the products in a Krylov space
_ROUGH = 1e-6  # the relative error that single precision leaves
_PAUSE = 3  # iterations without following, after it has failed


class Block:
    def __init__(self, cone: SemidefiniteCone, start: int) -> None:
        self._cone, self.size, self.rows = cone, cone.size, slice(start, start + cone.rows)
        self._upper = np.triu(np.ones((cone.size, cone.size), bool))
        self._weight = np.where(np.eye(cone.size, dtype=bool), 1.0, np.sqrt(2.0))[self._upper]
        self._matrix = np.zeros((cone.size, cone.size))
        self._vectors, self._pause = np.eye(cone.size), 0

    def nearest(self, rows: np.ndarray, error: float) -> np.ndarray:
        """The answer may be off by about ``error``."""
        cone = self._cone
        if cone.hermitian:
            root = self._decomposed(cone.unpack(rows))
            return cone.pack(blas.zgemm(1.0, root, root, trans_b=2))
        self._matrix[self._upper] = rows / self._weight
        lower, self._pause = self._matrix.T, self._pause - 1
        is_followed = 0 < self._vectors.shape[1] <= _FOLLOWED and self._pause < 0
        followed = self._followed(lower, error) if is_followed else None
        if followed is None:
            self._pause = _PAUSE if is_followed else self._pause
            is_rough = error > _ROUGH * blas.dnrm2(rows)
            followed = self._decomposed(lower.astype(np.float32) if is_rough else lower)
        if not followed.shape[1]:
            return np.zeros(len(rows))
        return blas.dsyrk(1.0, followed, lower=True).T[self._upper] * self._weight

    def _decomposed(self, lower: np.ndarray) -> np.ndarray:
        """Return a factor of the positive part, from the lower triangle."""
        is_few = self._vectors.shape[1] <= _FEW * len(lower)
        part = {"subset_by_value": (0, np.inf), "driver": "evr"} if is_few else {"driver": "evd"}
        values, vectors = linalg.eigh(lower, overwrite_a=True, check_finite=False, **part)
        self._vectors = vectors[:, values > 0]
        return self._vectors * np.sqrt(values[values > 0])

    def _followed(self, lower: np.ndarray, error: float) -> np.ndarray | None:
        """As `_decomposed`, from the last eigenvectors; or None if they do not serve."""
        vectors, rank = self._vectors.astype(float), self._vectors.shape[1]
        for _ in range(_RESTARTS):
            basis, images = linalg.qr(vectors, mode="economic", check_finite=False)[0], []
            for depth in range(_DEPTH):
                images += [blas.dsymv(1.0, lower, v, lower=True) for v in basis.T[-rank:]]
                if depth < _DEPTH - 1:
                    wider = np.column_stack([basis, *images[-rank:]])
                    new = linalg.qr(wider, mode="economic", check_finite=False)[0][:, -rank:]
                    basis = np.hstack([basis, new])
            image = np.column_stack(images)
            values, mix = linalg.eigh(
                blas.dgemm(1.0, basis, image, trans_a=True), check_finite=False
            )
            values, mix = values[-rank:], mix[:, -rank:]
            vectors = blas.dgemm(1.0, basis, mix)
            if (
                np.abs(blas.dgemm(1.0, image, mix) - vectors * values).sum()
                <= error * len(lower) ** 0.5
            ):
                break
        else:
            return None
        if not values[0] > 0:
            return None
        root = vectors * np.sqrt(values)
        absolute = blas.dsyrk(2.0, root, beta=-1.0, c=lower, lower=True)
        if lapack.dpotrf(absolute, lower=True, clean=False, overwrite_a=True)[1]:
            return None
        self._vectors = vectors
        return root
