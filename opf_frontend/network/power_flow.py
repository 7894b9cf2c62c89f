"""The state that a network takes after an outage, by Newton's method."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from opf_frontend.network.dispatch import Dispatch, share, surplus
from opf_frontend.network.grid import Network
from opf_frontend.network.outages import Response

_STEPS = 15  # Near a solution, five are enough.
_SOLVED = 1e-11  # per unit


def power_flow(network: Network, start: Dispatch) -> Dispatch:
    """Follow the network's `Response` from a dispatch. If that fails, the balances show it."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    response, operated = Response.of(network), start.applied_to(network)
    start, admittance = replace(start, tie_currents={}), operated.admittance_matrix()
    p = np.flatnonzero([bus.id not in response.slack for bus in network.buses])
    q = np.flatnonzero([bus.id not in response.regulated for bus in network.buses])
    voltages, angles, moduli = start.voltages, np.radians(start.va_deg), start.vm_pu.copy()
    injected = surplus(operated, start) + voltages * (admittance @ voltages).conj()
    for _ in range(_STEPS):
        phases = np.exp(1j * angles)
        voltages = moduli * phases
        currents = admittance @ voltages
        excess = voltages * currents.conj() - injected
        miss = np.concatenate([excess.real[p], excess.imag[q]])
        if abs(miss).max(initial=0) < _SOLVED:
            break
        coupling = sparse.diags_array(voltages) @ admittance.conj()
        by_angle, by_modulus = (
            (sparse.diags_array(move * currents.conj()) + coupling * move.conj()).tocsr()
            for move in (1j * voltages, phases)
        )
        both = sparse.hstack([by_angle[:, p], by_modulus[:, q]], format="csr")
        try:
            step = splu(sparse.vstack([both[p].real, both[q].imag], format="csc")).solve(miss)
        except RuntimeError:  # singular
            break
        if not abs(step).max() < np.pi:
            break
        angles[p] -= step[: len(p)]
        moduli[q] -= step[len(p) :]
    return _rebalanced(operated, replace(start, vm_pu=moduli, va_deg=np.degrees(angles)), response)


def _rebalanced(network: Network, state: Dispatch, response: Response) -> Dispatch:
    """Give the units that respond what their buses lack."""
    spare, pg, qg = surplus(network, state), state.pg_pu.copy(), state.qg_pu.copy()
    slack, regulating = defaultdict(list), defaultdict(list)
    for k, unit in enumerate(network.generators):
        if unit.bus in response.slack:
            slack[unit.bus].append((k, (unit.pmin_pu, unit.pmax_pu)))
        if unit.row in response.regulating:
            regulating[unit.bus].append((k, (unit.qmin_pu, unit.qmax_pu)))
    for outputs, groups, excess in ((pg, slack, spare.real), (qg, regulating, spare.imag)):
        for bus, units in groups.items():
            at, limits = map(list, zip(*units, strict=True))
            outputs[at] = share(outputs[at].sum() - excess[network.bus_index[bus]], limits)
    return replace(state, pg_pu=pg, qg_pu=qg)
