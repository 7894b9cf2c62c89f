"""From the moments of a solved relaxation to points worth polishing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from polyopt.algebra.monomial import conjugate_letter, letter, variable_of
from polyopt.extraction.atoms import MomentOf, Truncations, joint_eigenvalues, moment_matrix
from polyopt.extraction.gluing import glue
from polyopt.extraction.rank import numerical_rank
from polyopt.extraction.rounding import SecondMoments
from polyopt.extraction.variety import kernel_atoms

if TYPE_CHECKING:
    from polyopt.relaxation.relaxation import Relaxation, RelaxationSolution

# Interior-point noise lies anywhere from the solver's tolerance to its square root. The tightest
# tolerance that gives a flat matrix is taken, since it tells close atoms apart.
_TOLERANCES = (1e-8, 1e-6, 1e-4, 1e-3)
_LEAST_WEIGHT = 1e-6
_MAX_GUESSES = 12
_MANY_CLIQUES = 200  # with more, one whose variables hardly vary is not searched for close atoms


@dataclass(frozen=True)
class Extraction:
    """Points in the problem's own variables, the most promising first. None is checked yet.

    If ``flat``, the points are the atoms of a truncation of the moments. They are then all the
    global minimizers (up to a free phase, and up to the limit on their number), provided that they
    pass the check and attain the bound. ``ranks`` gives the largest rank of a clique's moment
    matrix at order 0, 1, and so on.
    """

    points: tuple[np.ndarray, ...]
    flat: bool
    ranks: tuple[int, ...]


@dataclass(frozen=True)
class _Piece:
    atoms: np.ndarray
    flat: bool
    ranks: tuple[int, ...]


def starting_points(
    relaxation: Relaxation, solution: RelaxationSolution, *, limit: int = 256
) -> Extraction:
    """Return the atoms of flat moments, at most ``limit``, or else a few best guesses."""
    with np.errstate(all="ignore"):
        second = _second_moments(relaxation, solution)
        turning = second.is_complex & relaxation.phase_invariant
        step = second.leading()
        centre = second.mean + step * turning
        rank = second.rank(1e-5, relaxation.phase_invariant)
        points, flat = [centre], rank == 1 and second.is_whole
        ranks: tuple[int, ...] = (1, rank)

        orders = _orders(relaxation)
        if rank > 1 and max(orders.values(), default=1) > 1:
            moment = solution.moments.get
            is_settled = (second.deviation**2 < _TOLERANCES[1]) & (len(orders) > _MANY_CLIQUES)

            def piece(clique: list[int], order: int) -> _Piece:
                if turning[clique].any():
                    return _orbits(moment, clique, centre, turning)
                if second.is_whole and is_settled[clique].all():
                    return _Piece(centre[None, clique], True, (1, 1))
                return _atoms(moment, clique, order, centre, second.is_complex)

            pieces = {clique: piece(list(clique), order) for clique, order in orders.items()}
            count = max(1, min(limit, 200_000 // len(pieces)))
            glued, flat = glue(centre, [(c, p.atoms) for c, p in pieces.items()], turning, count)
            flat = flat and all(piece.flat for piece in pieces.values())
            points = glued if flat else [centre, *glued[:_MAX_GUESSES]]
            every = [piece.ranks for piece in pieces.values()]
            depth = max(map(len, every))
            ranks = tuple(max(r[t] for r in every if t < len(r)) for t in range(depth))
        if not flat and np.abs(step * ~turning).max(initial=0) > 1e-3:
            points += [second.mean + step, centre - step * ~turning]
            if rank > 2 and not turning.any():
                # Under a rotation symmetry in real variables no eigenvector leads, but every
                # Gaussian draw is a multiple of a minimizer.
                draw = second.sample(np.random.default_rng(0), 1)[0]
                length = np.linalg.norm(second.deviation) / np.linalg.norm(draw)
                points.insert(-2, second.mean + length * draw)
    return Extraction(_restored(relaxation, points), flat, ranks)


def sample_points(
    relaxation: Relaxation, solution: RelaxationSolution, rng: np.random.Generator, count: int
) -> tuple[np.ndarray, ...]:
    """Round at random: draw points with the relaxation's means and covariances.

    Under phase invariance, and for every other point otherwise, each variable is then put at
    exactly one deviation from its mean. That is Goemans-Williamson rounding where ``x**2 = 1``.
    """
    with np.errstate(all="ignore"):
        second = _second_moments(relaxation, solution)
        steps = second.sample(rng, count)
        level = second.deviation * np.where(steps != 0, steps / np.abs(steps), 1)
        turning = second.is_complex & relaxation.phase_invariant
        steps = np.where(turning | (np.arange(count)[:, None] % 2 == 0), level, steps)
    return _restored(relaxation, list(second.mean + steps))


def _second_moments(relaxation: Relaxation, solution: RelaxationSolution) -> SecondMoments:
    is_complex = np.array([v.is_complex for v in relaxation.problem.variables], bool)
    return SecondMoments(solution.moments.get, is_complex, relaxation.cliques)


def _orders(relaxation: Relaxation) -> dict[tuple[int, ...], int]:
    plan = relaxation.plan
    if not plan.patches:
        order = max((len(m) for block in plan.blocks for m in block.basis), default=1)
        return dict.fromkeys(relaxation.cliques, order)
    orders: dict[tuple[int, ...], int] = {}
    for clique, order in plan.patches:
        if clique:
            orders[clique] = max(order, orders.get(clique, 0))
    return orders


def _restored(relaxation: Relaxation, points: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
    kept: dict[bytes, np.ndarray] = {}
    for point in points:
        if np.isfinite(point).all():
            kept.setdefault((np.round(point, 7) + 0.0).tobytes(), point)
    return tuple(relaxation.scaling.restore(point) for point in kept.values())


def _atoms(
    moment: MomentOf, clique: Sequence[int], order: int, centre: np.ndarray, is_complex: np.ndarray
) -> _Piece:
    """Return a clique's atoms, or failing flatness the nodes of a quadrature for its moments."""
    truncations = Truncations(moment, [letter(i, is_complex[i]) for i in clique], order)
    for tolerance in _TOLERANCES:
        ranks = truncations.ranks(tolerance)
        for atoms in truncations.flat_atoms(ranks, max(tolerance, 1e-6)):
            heavy = atoms.weights > _LEAST_WEIGHT
            # A matrix of low order can look flat only because the tolerance is loose.
            if heavy.any() and (tolerance <= 1e-4 or len(atoms.weights) > 1):
                return _Piece(atoms.points[heavy], True, ranks)
    for tolerance in _TOLERANCES[:-1] if not is_complex[list(clique)].any() else ():
        zeros = kernel_atoms(moment, truncations.letters, order, tolerance)
        if zeros is not None and (heavy := zeros.weights > _LEAST_WEIGHT).any():
            return _Piece(zeros.points[heavy], True, truncations.ranks(tolerance))
    ranks = truncations.ranks(1e-6)
    for order in range(len(ranks) - 1, 0, -1):
        nodes = truncations.atoms(order, ranks[order])
        if nodes is not None:
            return _Piece(nodes.points[: 2 * _MAX_GUESSES], False, ranks)
    return _Piece(centre[None, list(clique)], False, ranks)


def _orbits(
    moment: MomentOf, clique: Sequence[int], centre: np.ndarray, turning: np.ndarray
) -> _Piece:
    """Return one point on each circle of a measure that is invariant under a common phase.

    With the largest complex variable w made positive, a point is fixed by its real variables and
    the products ``z * conj(w)``. These are invariant, and act on the span of the ``z``.
    """
    basis = [(letter(i, True),) for i in clique if turning[i]]
    matrix = moment_matrix(moment, basis)
    guess = centre[None, list(clique)]
    if not np.isfinite(matrix).all():
        return _Piece(guess, False, (1,))
    rank = numerical_rank(matrix, 1e-5)
    if rank <= 1:
        spread = [moment((letter(i), letter(i))) - centre[i] ** 2 for i in clique if not turning[i]]
        return _Piece(guess, not (np.abs(spread) > 1e-5).any(), (1, 1))
    anchor = basis[int(np.argmax(np.diagonal(matrix).real))][0]
    shifts = [
        (letter(i, True), conjugate_letter(variable_of(anchor))) if turning[i] else (letter(i),)
        for i in clique
    ]
    shifted = [moment_matrix(moment, basis, shift) for shift in shifts]
    found = joint_eigenvalues(matrix, shifted, rank)
    if found is None:
        return _Piece(guess, False, (1, rank))
    values, vectors = found
    misfit = max(
        np.abs((vectors * column) @ vectors.conj().T - target).max()
        for column, target in zip(values.T, shifted, strict=True)
    )
    moduli = np.sqrt(np.abs(values[:, [list(clique).index(variable_of(anchor))]]))
    atoms = np.where(turning[list(clique)], values / (moduli + 1e-300), values.real)
    # Each column of V must be its atom's own vector, or several circles hide behind one.
    own = atoms[:, turning[list(clique)]].T
    parallel = np.abs((own.conj() * vectors).sum(axis=0))
    parallel /= np.linalg.norm(own, axis=0) * np.linalg.norm(vectors, axis=0)
    flat = misfit <= 1e-3 * np.abs(matrix).max() and parallel.min() > 1 - 1e-4
    return _Piece(atoms, bool(flat), (1, rank))
