"""PSS/E's transformer: an ideal ratio at each winding, and the impedance between them.

The ratios are per unit of the buses' base voltages, and the magnetizing admittance sits at the
first winding's bus. Three windings meet at a star point.
"""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from math import inf
from typing import Any

from opf_frontend.formats.assembly import Assembly, stepped
from opf_frontend.formats.numbers import ONE, ZERO, Number, interpolated, other_side
from opf_frontend.formats.psse.layout import Item, Raw
from opf_frontend.formats.psse.records import Record, number
from opf_frontend.network.controls import Range
from opf_frontend.network.decimals import carried
from polyopt import InputError

# The windings that each STAT takes out of service.
_OUT = {0: (0, 1, 2), 1: (), 2: (1,), 3: (2,), 4: (0,)}
_RATIO_CODES, _ANGLE_CODES = (1, 2), (3, 5)
# A correction table whose arguments all lie in this range is one of ratios, and else of angles.
_RATIOS = Fraction(1, 2), Fraction(3, 2)

Impedance = tuple[Number, Number]


@dataclass(frozen=True)
class _Winding:
    """`unit` turns the record's WINDV, RMA and RMI into per unit of the bus's base voltage."""

    record: Record
    bus: int
    unit: Number
    ratio: Number
    nominal: Number


class Transformers:
    """`bus_of` reads a record's bus. A `simplified` model has no cores and no correction tables."""

    def __init__(
        self,
        raw: Raw,
        assembly: Assembly,
        bus_of: Callable[[Record, str], tuple[int, Number]],
        rated: str,
        simplified: bool,
    ) -> None:
        self.assembly, self.bus_of, self.rated, self.simplified = (
            assembly,
            bus_of,
            rated,
            simplified,
        )
        self._tables: dict[int, list[tuple[Number, Impedance]]] = {}
        for item in raw["impedance correction"]:
            with item[0].reading():
                self._tables[item[0].whole("I")] = _correction_points(item, raw.version)

    def add(self, item: Item, row: int) -> None:
        """Add the branch of this row, or those of this row and the next two."""
        head, impedances, *records = item
        out = _OUT[head.whole("STAT", 1, range(5 if len(records) == 3 else 2))]
        windings = [self._winding(head, *pair) for pair in zip(records, "IJK", strict=False)]
        name = "transformer " + "-".join(str(winding.bus) for winding in windings)
        name += f" '{head.text('CKT', '1')}'"
        live = [k for k, w in enumerate(windings) if k not in out and w.bus in self.assembly]
        if len(live) < (2 if len(windings) == 2 else 1):
            return
        core = self._core(head, impedances, windings[0], name)
        if len(windings) == 2:
            first, second = windings
            z = self._impedance(head, impedances, "1-2")
            return self._branch(first, second.bus, second.ratio, z, core, name=name, row=row)
        if head.whole("ZCOD", 0) and any(record.whole("TAB", 0) for record in records):
            raise InputError(
                "correction tables for impedances between buses (ZCOD 1) are not supported"
            )
        star = self.assembly.add_inner(f"star point of {name}", windings[live[0]].bus)
        star.kv, star.vm = ZERO, float(impedances.get("VMSTAR", 1))
        star.va = float(impedances.get("ANSTAR"))
        pairs = [self._impedance(head, impedances, pair) for pair in ("1-2", "2-3", "3-1")]
        for k in live:
            r, x = ((pairs[k][p] + pairs[k - 1][p] - pairs[k - 2][p]) / 2 for p in (0, 1))
            self._branch(
                windings[k],
                star.id,
                ONE,
                (r, x),
                (ZERO, ZERO) if k else core,
                name=f"{name} winding {k + 1}",
                row=row + k,
                end_ratings=(1, inf),
            )

    def _winding(self, head: Record, record: Record, field: str) -> _Winding:
        bus, kv = self.bus_of(head, field)
        code, nominal = head.whole("CW", 1, range(1, 4)), record.get("NOMV")
        if kv <= 0 and (code == 2 or (code == 3 and nominal)):
            raise InputError(f"CW is {code}, which needs the base voltage of bus {bus}")
        nominal = nominal / kv if nominal and kv else ONE
        unit = ONE if code == 1 else 1 / kv if code == 2 else nominal
        if (ratio := record.get("WINDV", kv if code == 2 else 1) * unit) == 0 and code == 1:
            ratio = ONE
            self.assembly.notes.add(
                "A WINDV of 0, which MATPOWER's save2psse writes, counts as 1: line {}.",
                str(record.line.number),
            )
        if ratio <= 0:
            raise InputError(f"WINDV must be positive, not {record.text('WINDV')}")
        return _Winding(record, bus, unit, ratio, nominal)

    def _impedance(self, head: Record, record: Record, pair: str) -> Impedance:
        """Per unit on the system's base power."""
        code, r, x = head.whole("CZ", 1, range(1, 4)), record.get(f"R{pair}"), record[f"X{pair}"]
        if code == 1:
            return r, x
        if (own := record.get(f"SBASE{pair}", self.assembly.base)) <= 0:
            raise InputError(f"SBASE{pair} must be positive")
        if code == 3:  # The load loss in W, and the magnitude of the impedance.
            if (r := r / 10**6 / own) > x:
                raise InputError(f"the load loss R{pair} is too high for the impedance X{pair}")
            x = other_side(x, r)
        return r * self.assembly.base / own, x * self.assembly.base / own

    def _core(self, head: Record, record: Record, first: _Winding, name: str) -> Impedance:
        g, b, base = head.get("MAG1"), head.get("MAG2"), self.assembly.base
        if self.simplified and (g or b):
            self.assembly.notes.add(
                "Magnetizing admittances are left out, as in MATPOWER: {}.", name
            )
            return ZERO, ZERO
        if head.whole("CM", 1, range(1, 3)) == 1:
            return g, b
        # The no-load loss in W, and the exciting current on the winding's own base.
        g, size = g / 10**6 / base, b * record.get("SBASE1-2", base) / base
        return g / first.nominal**2, -other_side(size, g) / first.nominal**2

    def _branch(
        self, own: _Winding, end: int, far: Number, z: Impedance, core: Impedance, **data: Any
    ) -> None:
        """From a winding's bus. The ratio at the `far` side moves over the impedance."""
        record, tap = own.record, own.ratio / far
        ratios, shifts = self._ranges(own, far, data["name"])
        real, imaginary = self._correction(own, data["name"])
        if ratios is None:
            data |= {"g_from_pu": core[0] * tap**2, "b_from_pu": core[1] * tap**2}
        else:  # Behind a ratio that moves, it would move too.
            node = self.assembly.node(own.bus)
            node.gs, node.bs = node.gs + core[0], node.bs + core[1]
        self.assembly.add_branch(
            own.bus,
            end,
            r_pu=(z[0] * real - z[1] * imaginary) * far**2,
            x_pu=(z[0] * imaginary + z[1] * real) * far**2,
            tap=tap,
            shift_deg=record.get("ANG"),
            rating_mva=record.get("RATE") or inf,
            rated=self.rated,
            ratios=ratios,
            shifts=shifts,
            **data,
        )

    def _ranges(self, own: _Winding, far: Number, name: str) -> tuple[Range | None, Range | None]:
        record, code = own.record, own.record.whole("COD", 0)
        if code == 0:
            return None, None
        if code not in _RATIO_CODES + _ANGLE_CODES:
            self.assembly.held.add(
                "Transformers whose control is off (COD < 0), or serves a DC line, stay put: {}.",
                name,
            )
            return None, None
        if record.whole("TAB", 0) and not self.simplified:
            self.assembly.held.add("Transformers with a correction table stay put: {}.", name)
            return None, None
        if not {"RMA", "RMI"} <= record.fields.keys() and (code in _ANGLE_CODES or own.unit != 1):
            return None, None
        low, high = sorted(
            (record.get("RMI", Fraction(9, 10)), record.get("RMA", Fraction(11, 10)))
        )
        if code in _ANGLE_CODES:  # PSS/E moves an angle without steps.
            return None, Range(carried(low), carried(high))
        count = record.whole("NTP", 33, range(10_000))
        if low <= 0 or count < 2:
            self.assembly.held.add("Transformers without a valid range of taps stay put: {}.", name)
            return None, None
        taps = (low + (high - low) * Fraction(k, count - 1) for k in range(count))
        return stepped(tap * own.unit / far for tap in taps), None

    def _correction(self, own: _Winding, name: str) -> Impedance:
        """The factor on the winding's impedance at its present ratio or angle."""
        if not (key := own.record.whole("TAB", 0)):
            return ONE, ZERO
        if self.simplified:
            self.assembly.notes.add("Impedance correction is left out, as in MATPOWER: {}.", name)
            return ONE, ZERO
        if not (points := self._tables.get(key)):
            raise InputError(f"there is no impedance correction table {key}")
        of_ratios = _RATIOS[0] <= points[0][0] and points[-1][0] <= _RATIOS[1]
        place = own.ratio if of_ratios else own.record.get("ANG")
        real, imaginary = (interpolated([(t, f[k]) for t, f in points], place) for k in (0, 1))
        return real, imaginary


def _correction_points(item: Item, version: int) -> list[tuple[Number, Impedance]]:
    cells = [cell for record in item for cell in record.line.cells][1:]
    numbers, width = [number(cell or "0", "a point") for cell in cells], 2 + (version >= 34)
    points = []
    for start in range(0, len(numbers) - width + 1, width):
        place, real, imaginary = (*numbers[start : start + width], ZERO)[:3]
        if real or imaginary:
            points.append((place, (real, imaginary)))
    return sorted(points)
