"""Everything about a program that neither the cost nor the iterate changes."""

import hashlib
import threading
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from polyopt.sdp.ipm.presolve import StandardForm, standard_form
from polyopt.sdp.ipm.schur import Elements, sort_elements
from polyopt.sdp.ipm.symbolic import Supernodes, analyse, incidence
from polyopt.sdp.program import ConicProgram

_SMALL = 300  # a dense matrix of this order is cheap


@dataclass(frozen=True)
class Structure:
    form: StandardForm
    transpose: sparse.csr_array
    supernodes: Supernodes
    elements: Elements
    border: sparse.csr_array
    border_places: np.ndarray  # where the entries of `border` lie in the factor
    penalized: np.ndarray  # zero rows whose square is added to the Schur complement
    loose: np.ndarray  # variables that no row of a cone holds alone; only they can be undetermined


_latest = threading.local()


def structure_of(program: ConicProgram) -> Structure:
    """The last result is kept: a solve follows its estimate, and many differ in cost only."""
    matrix = sparse.csr_array(program.matrix)
    digest = hashlib.sha256()
    for array in (matrix.indptr, matrix.indices, matrix.data, program.constant):
        digest.update(np.ascontiguousarray(array).data)
    cones = program.zero, program.nonnegative, program.second_order, program.semidefinite
    key = digest.digest(), matrix.shape, cones
    if getattr(_latest, "key", None) != key:
        _latest.key = None
        _latest.structure = analysed(program)
        _latest.key = key
    return _latest.structure


def analysed(program: ConicProgram) -> Structure:
    form = standard_form(program)
    matrix, layout = form.matrix, form.layout
    variables = matrix.shape[1]
    lengths = np.diff(matrix.indptr)
    row, column = np.repeat(np.arange(len(lengths)), lengths), matrix.indices
    cone = np.repeat(np.arange(len(layout.rows)), layout.rows)

    border = matrix[: form.bordered]
    loose = np.ones(variables, bool)
    loose[column[(lengths[row] == 1) & (row >= form.bordered)]] = False
    penalized = np.zeros(len(lengths), bool)
    penalized[: layout.zero] = _worth_penalizing(form, row, cone[row], loose)
    inside = penalized[row] | (row >= form.bordered)
    row, column, value = row[inside], column[inside], matrix.data[inside]

    coupling = incidence(cone[row], column, (len(layout.rows), variables))
    supernodes = analyse(coupling, len(layout.rows) - layout.first_block, border)
    return Structure(
        form,
        sparse.csr_array(matrix.T),
        supernodes,
        sort_elements(layout, row, supernodes.position[column], value),
        border,
        supernodes.border_places(border),
        penalized[: form.bordered],
        np.flatnonzero(loose),
    )


def _worth_penalizing(
    form: StandardForm, row: np.ndarray, cone: np.ndarray, loose: np.ndarray
) -> np.ndarray:
    """The zero rows whose square adds little fill, or without which the matrix may be singular."""
    matrix, layout = form.matrix, form.layout
    variables, column, lengths = matrix.shape[1], matrix.indices, np.diff(matrix.indptr)
    if variables <= _SMALL or not layout.zero:
        return np.ones(layout.zero, bool)
    zero, block = row < layout.zero, cone >= layout.first_block
    holders = incidence(column[block], cone[block], (variables, len(layout.rows))).sign()
    overlap = (incidence(row[zero], column[zero], (layout.zero, variables)) @ holders).tocoo()
    chosen = np.zeros(layout.zero, bool)
    chosen[overlap.row[overlap.data == lengths[overlap.row]]] = True  # within one block

    chosen[row[zero & loose[column] & (lengths[row] <= _SMALL)]] = True
    return chosen
