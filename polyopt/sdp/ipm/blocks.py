"""Dense operations on one block of size n. `w` is 1 for a real block and 2 for a Hermitian one."""

import math
from typing import Any

from polyopt.sdp.ipm.native import (
    C,
    L,
    N,
    at,
    dgemm,
    dpotrf,
    dsyevd,
    dtrsm,
    subroutine,
    zgemm,
    zheevd,
    zpotrf,
    ztrsm,
)

ROOT2 = 2.0**0.5
# Up to this size, plain loops serve. Each call of BLAS takes a lock that all threads share.
TINY = 7


def workspace_size(n: int) -> int:
    """Floats that any kernel may use for a block of size n."""
    return 28 * (n + 4) ** 2


@subroutine("iipp")
def unpack(n: int, w: int, rows: Any, matrix: Any) -> None:
    real, imaginary = 0, n * (n + 1) // 2
    for i in range(n):
        matrix[w * (i + i * n) + w - 1] = 0.0
        matrix[w * (i + i * n)] = rows[real]
        real += 1
        for j in range(i + 1, n):
            upper, lower = w * (i + j * n), w * (j + i * n)
            matrix[upper] = matrix[lower] = rows[real] * (1 / ROOT2)
            real += 1
            if w == 2:
                value = rows[imaginary] * (1 / ROOT2)
                matrix[upper + 1], matrix[lower + 1] = value, -value
                imaginary += 1


@subroutine("iipp")
def pack(n: int, w: int, matrix: Any, rows: Any) -> None:
    """The rows of the Hermitian part of `matrix`."""
    real, imaginary = 0, n * (n + 1) // 2
    for i in range(n):
        rows[real] = matrix[w * (i + i * n)]
        real += 1
        for j in range(i + 1, n):
            upper, lower = w * (i + j * n), w * (j + i * n)
            rows[real] = (matrix[upper] + matrix[lower]) * (1 / ROOT2)
            real += 1
            if w == 2:
                rows[imaginary] = (matrix[upper + 1] - matrix[lower + 1]) * (1 / ROOT2)
                imaginary += 1


@subroutine("iiipipp")
def _multiply_tiny(n: int, w: int, op_a: int, a: Any, op_b: int, b: Any, out: Any) -> None:
    a_i, a_k, a_sign = (w, w * n, 1.0) if op_a == N else (w * n, w, -1.0)
    b_k, b_j, b_sign = (w, w * n, 1.0) if op_b == N else (w * n, w, -1.0)
    for j in range(n):
        for i in range(n):
            p, q, rr, ii, ri, ir = i * a_i, j * b_j, 0.0, 0.0, 0.0, 0.0
            end = p + n * a_k
            if w == 1:
                while p != end:
                    rr += a[p] * b[q]
                    p, q = p + a_k, q + b_k
            else:
                while p != end:
                    rr += a[p] * b[q]
                    ii += a[p + 1] * b[q + 1]
                    ri += a[p] * b[q + 1]
                    ir += a[p + 1] * b[q]
                    p, q = p + a_k, q + b_k
                out[2 * (i + j * n) + 1] = b_sign * ri + a_sign * ir
            out[w * (i + j * n)] = rr - a_sign * b_sign * ii


@subroutine("iiipipp")
def multiply(n: int, w: int, op_a: int, a: Any, op_b: int, b: Any, out: Any) -> None:
    """``out = op(a) op(b)``, where an op is N or C (conjugate transpose)."""
    if n <= TINY:
        _multiply_tiny(n, w, op_a, a, op_b, b, out)
    elif w == 1:
        dgemm((op_a, op_b, n, n, n, 1.0, a, n, b, n, 0.0, out, n))
    else:
        zgemm((op_a, op_b, n, n, n, 1.0, a, n, b, n, 0.0, out, n))


@subroutine("iip")
def _cholesky_tiny(n: int, w: int, a: Any) -> bool:
    for j in range(n):
        scale = 0.0
        for i in range(j, n):
            p, q, end = w * i, w * j, w * (i + j * n)
            real, imaginary = a[end], a[end + w - 1]
            while p != end:
                real -= a[p] * a[q]
                if w == 2:
                    real -= a[p + 1] * a[q + 1]
                    imaginary -= a[p + 1] * a[q] - a[p] * a[q + 1]
                p, q = p + w * n, q + w * n
            if i == j:
                if not real > 0.0:
                    return False
                scale, imaginary = 1.0 / math.sqrt(real), 0.0
            a[end + w - 1] = imaginary * scale
            a[end] = real * scale
    return True


@subroutine("iip")
def cholesky(n: int, w: int, a: Any) -> bool:
    """Overwrite the lower triangle by its factor. False if `a` is not positive definite."""
    if n <= 2 * TINY:
        return _cholesky_tiny(n, w, a)
    if w == 1:
        return dpotrf((L, n, a, n)) == 0
    return zpotrf((L, n, a, n)) == 0


@subroutine("iipp")
def solve_adjoint(n: int, w: int, lower: Any, b: Any) -> None:
    """``b = inverse(lower^H) b``."""
    if w == 1:
        dtrsm((L, L, C, N, n, n, 1.0, lower, n, b, n))
    else:
        ztrsm((L, L, C, N, n, n, 1.0, lower, n, b, n))


@subroutine("iiippp")
def eigen(n: int, w: int, job: int, a: Any, values: Any, work: Any) -> bool:
    """Ascending eigenvalues; with job V the eigenvectors overwrite `a`."""
    size = 2 * n * n + 6 * n + 8
    integers, more = at(work, size), at(work, size + 5 * n + 4)
    if w == 1:
        return dsyevd((job, L, n, a, n, values, work, size, integers, 5 * n + 3)) == 0
    return zheevd((job, L, n, a, n, values, more, size, work, size, integers, 5 * n + 3)) == 0


@subroutine("iipfpp")
def stepped(n: int, w: int, point: Any, step: float, direction: Any, out: Any) -> None:
    """The matrix ``point + step * direction``, for a diagonal `point`."""
    unpack(n, w, direction, out)
    for i in range(w * n * n):
        out[i] *= step
    for i in range(n):
        out[w * (i + i * n)] += point[i * n - i * (i - 1) // 2]
