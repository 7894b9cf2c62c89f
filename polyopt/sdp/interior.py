"""Gives a relaxation an interior point.

Equalities and tight ranges often leave a relaxation above order 1 with none. Its multipliers then
grow without limit and the solver loses all accuracy. Widening each cone by a hair is, in the dual,
a small penalty on the Gram matrices' traces. Any dual point of the widened program is one of the
true program, so proofs are unaffected.
"""

from dataclasses import replace

import numpy as np

from polyopt.sdp.program import ConicProgram


def widened(program: ConicProgram, margin: float) -> ConicProgram:
    if not margin:
        return program
    identities = {cone: cone.pack(np.eye(cone.size)) for cone in set(program.semidefinite)}
    parts = [np.zeros(program.zero), np.ones(program.nonnegative)]
    parts += [np.arange(size) == 0 for size in program.second_order]
    parts += [identities[cone] for cone in program.semidefinite]
    return replace(program, constant=program.constant + margin * np.concatenate(parts))
