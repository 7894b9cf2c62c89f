"""Facial reduction: removes the directions in which every Gram matrix is singular."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from flint import fmpq, fmpq_mat

from polyopt.prover.exact.lattice import rational_span
from polyopt.prover.exact.system import Face, Row, System


def deduce(system: System) -> System | None:
    """Apply the reductions that single equations force. ``None`` if they have no solution."""
    while True:
        uses: dict[Row, list[tuple[int, int, int, fmpq]]] = defaultdict(list)
        for f, face in enumerate(system.faces):
            for (a, b, _), column in zip(face.cells, face.columns, strict=True):
                for key, value in column.items():
                    uses[key].append((f, a, b, value))
        loose = {key for _, column in system.frees for key in column}
        keys = [key for key in system.rows if key not in loose and system.is_strict(key[0])]
        dead = _zero_diagonals(system, keys, uses)
        if dead is None:
            return None
        faces = list(system.faces)
        for f in {f for f, _ in dead}:
            kept = [a for a in range(len(faces[f].elements)) if (f, a) not in dead]
            faces[f] = faces[f].spanned_by([[(a, 1, 0)] for a in kept])
        if not dead:
            known: dict[int, dict[tuple[int, int], fmpq]] = defaultdict(dict)
            for key in keys:
                if len(uses[key]) == 1:
                    f, a, b, value = uses[key][0]
                    known[f][a, b] = known[f][b, a] = system.wanted.get(key, fmpq(0)) / value
            for f, entries in known.items():
                faces[f] = faces[f] if faces[f].is_complex else _without_kernel(faces[f], entries)
        if tuple(faces) == system.faces:
            return system
        system = system.with_faces(faces)


def _zero_diagonals(
    system: System, keys: Sequence[Row], uses: dict[Row, list[tuple[int, int, int, fmpq]]]
) -> set[tuple[int, int]] | None:
    """Find the diagonal entries that sum to zero, all with one sign."""
    dead: set[tuple[int, int]] = set()
    rows_of = defaultdict(list)
    for key in keys:
        for f, a, b, _ in uses[key]:
            rows_of[f, a].append(key)
            rows_of[f, b].append(key)
    pending = set(keys)
    while pending:
        key = pending.pop()
        live = [use for use in uses[key] if use[:2] not in dead and (use[0], use[2]) not in dead]
        signs = {value > 0 for *_, value in live}
        if len(signs) > 1 or any(a != b for _, a, b, _ in live):
            continue
        if key in system.wanted:
            if (system.wanted[key] > 0) not in signs:
                return None
            continue
        for f, a, _, _ in live:
            dead.add((f, a))
            pending.update(rows_of[f, a])
    return dead


def _without_kernel(face: Face, known: dict[tuple[int, int], fmpq]) -> Face:
    """Remove the kernel of a principal submatrix whose entries are all known."""
    diagonal = sorted(a for a, b in known if a == b)
    for first in diagonal:
        group = [first]
        for a in diagonal:
            if a != first and all((a, b) in known for b in group):
                group.append(a)
        if len(group) == 1:
            continue
        echelon, rank = fmpq_mat([[known[a, b] for b in group] for a in group]).rref()
        if rank < len(group):
            spans = echelon.numer_denom()[0].tolist()[:rank]
            rows = [[(a, int(x), 0) for a, x in zip(group, row, strict=True)] for row in spans]
            others = [[(a, 1, 0)] for a in range(len(face.elements)) if a not in group]
            return face.spanned_by(others + rows)
    return face


def reduce_numerically(system: System, point: np.ndarray, dual: np.ndarray) -> System | None:
    """Remove the kernels that a most central point shows, where they are plainly rational.

    ``dual`` is the solver's reason why no margin is possible: it is large on those kernels.
    """
    faces = list(system.faces)
    pairs = zip(system.matrices(point), system.matrices(dual), strict=True)
    for f, (gram, reason) in enumerate(pairs):
        values, vectors = np.linalg.eigh(gram)
        weights = np.einsum("ij,ij->j", vectors.conj(), reason @ vectors).real
        is_null = (values < 1e-4 * weights) & (weights > 1e-5)
        if is_null.any():
            rows = rational_span(vectors[:, ~is_null].T, vectors[:, is_null].T)
            if rows is not None:
                combinations = [[(a, x, y) for a, (x, y) in enumerate(row)] for row in rows]
                faces[f] = faces[f].spanned_by(combinations)
    return None if tuple(faces) == system.faces else system.with_faces(faces)
