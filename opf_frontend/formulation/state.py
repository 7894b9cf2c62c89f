"""One state of a network, intact or after an outage: its variables and its constraints."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from opf_frontend.formulation import ties
from opf_frontend.formulation.balances import Supply, add_supply, feeders_of, spare_ranges
from opf_frontend.formulation.branches import add_angle_limits, add_flow_limits, add_references
from opf_frontend.formulation.circuit import Circuit, add_circuit
from opf_frontend.formulation.controls import Knob, Node, Role, add_shunt, shunt_output
from opf_frontend.formulation.draft import Draft, Style
from opf_frontend.formulation.loads import FACTOR, SHED, loads_of
from opf_frontend.formulation.outputs import outputs_of
from opf_frontend.network import Network
from opf_frontend.network.angles import unwound_deg
from opf_frontend.network.dispatch import Dispatch, share
from opf_frontend.network.settings import Control
from opf_frontend.options import Options


@dataclass(frozen=True, eq=False)
class State:
    """``omitted`` lists the branch rows whose angle limits the draft lacks."""

    network: Network
    draft: Draft
    circuit: Circuit
    supply: Supply
    knobs: tuple[Knob, ...]
    omitted: tuple[int, ...]

    def dispatch(self, point: np.ndarray) -> Dispatch:
        """Return the dispatch of a point of the draft."""
        network, values = self.network, point.tolist()
        arrays = {name: np.zeros(len(network.generators)) for name in ("pg_pu", "qg_pu")}
        for name in ("dc_sent_pu", "dc_q_from_pu", "dc_q_to_pu"):
            arrays[name] = np.zeros(len(network.dc_lines))
        outputs = [(output, float(output.lower)) for output in self.supply.fixed]
        outputs += [(output, values[index].real) for output, index in self.supply.variables]
        for balance in self.supply.balances:
            if balance.pool:
                total = float(balance.demand.evaluate(values).real)
                limits = [(float(output.lower), float(output.upper)) for output in balance.pool]
                outputs += zip(balance.pool, share(total, limits), strict=True)
        for output, value in outputs:
            if output.field in (SHED, FACTOR):
                factors = arrays.setdefault("load_factors", np.ones(len(network.buses)))
                if output.field == SHED:
                    factors[output.position] = min(max(1 - value, 0.0), 1.0)
                else:
                    factors[:] = max(value, 0.0)
            elif output.field:
                arrays[output.field][output.position] = value
        voltages = self.voltages(point)
        currents = self.circuit.tie_currents.items()
        angles = unwound_deg(network, voltages)
        turns = np.exp(1j * (np.radians(angles) - np.angle(voltages)))
        return Dispatch(
            vm_pu=abs(voltages),
            va_deg=angles,
            settings=tuple((knob.control, knob.read(point)) for knob in self.knobs),
            tie_currents={row: complex(i.evaluate(values) * turns[k]) for row, (k, i) in currents},
            after={},
            **arrays,
        )

    def voltages(self, point: np.ndarray) -> np.ndarray:
        voltages = point[: len(self.network.buses)].copy()
        if images := self.circuit.phasors.images:
            values = point.tolist()
            voltages[list(images)] = [complex(image.evaluate(values)) for image in images.values()]
        return voltages

    def point(self, dispatch: Dispatch) -> np.ndarray:
        """Return the point of the draft that stands for a dispatch."""
        point, voltages = np.zeros(len(self.draft.variables), dtype=complex), dispatch.voltages
        point[: len(voltages)] = voltages
        for link in self.circuit.links:
            point[link.child] = ties.current_of(link, self.network, dispatch, voltages)
        factors = dispatch.load_factors if len(dispatch.load_factors) else np.ones(len(voltages))
        for output, index in self.supply.variables:
            if output.field in (SHED, FACTOR):
                factor = factors[output.position]
                point[index] = 1 - factor if output.field == SHED else factor
            elif output.field:
                point[index] = getattr(dispatch, output.field)[output.position]
        given = {control.name: value for control, value in dispatch.settings}
        for knob in self.knobs:
            control = knob.control
            knob.write(point, control.nearest(given.get(control.name, control.present)))
        for index, function in self.draft.derived:
            point[index] = function(point)
        return point


def state_of(
    network: Network,
    options: Options,
    controls: Sequence[Control],
    style: Style,
    role: Role = "alone",
    shared: frozenset[str] = frozenset(),
) -> State:
    """State a network. The outputs named in ``shared`` keep a variable, for other states' sake."""
    draft, index = Draft(), network.bus_index
    shunts = {
        control: Node.of(network.buses[index[control.number]], index[control.number])
        for control in controls
        if control.kind == "shunt"
    }
    loads, decisions = loads_of(network, options.objective, role != "follows")
    outputs = [*decisions, *outputs_of(network, shared, style.rounded, role != "follows")]
    outputs += [shunt_output(control, node) for control, node in shunts.items()]
    spare = spare_ranges(feeders_of(outputs, loads), loads, options.oversatisfaction)
    circuit = add_circuit(draft, network, controls, spare, role, style)
    supply = add_supply(draft, network, options, circuit, outputs, loads)
    indices = {output.name: k for output, k in supply.variables}
    knobs = [
        add_shunt(draft, circuit.phasors, control, node, indices[f"q_{control.name}"], role)
        for control, node in shunts.items()
    ]
    add_flow_limits(draft, network, circuit, {c.number for c in controls if c.kind == "tap"})
    moving = {control.number for control in controls if control.kind != "shunt"}
    omitted = add_angle_limits(draft, network, circuit.phasors, moving, style.restrict)
    add_references(draft, network, circuit.phasors)
    return State(network, draft, circuit, supply, (*circuit.knobs, *knobs), omitted)
