"""Small model files, and a plain view of what a reader made of one."""

import struct

import sympy as sp

import polyopt
from polyopt.algebra.sympy_io import to_sympy


def read(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return polyopt.read_problem(path)


def view(problem):
    """Return the objective, the rows by name, and (lower, upper, is integer) by variable."""
    symbols = [sp.Symbol(v.name) for v in problem.variables]
    rows = {c.name: to_sympy(c.polynomial, symbols) for c in problem.inequalities}
    rows |= {f"{c.name} =": to_sympy(c.polynomial, symbols) for c in problem.equalities}
    ranges = {v.name: (v.lower, v.upper, v.is_integer) for v in problem.variables}
    return (problem.sense, to_sympy(problem.objective, symbols)), rows, ranges


# All of these state: max 3x^2 + 5xy - 0.1n + 7 with x^2 + y <= 4, 1 <= x + n <= 3 and y = 2b,
# for x in [-1, 2], y free, a whole n >= 0 and a binary b.
LP = """\\ A comment
Maximize
 gain: 0 x + 0 y - 0.1 n + [ 6 x ^ 2 + 10 x * y ] / 2 + 7
Subject To
 bowl: y + [ x^2 ] <= 4
 band: 1 <= x + n <= 3
 link: y
   - 2 b = 0
Bounds
 -1 <= x <= 2
 y free
Generals
 n
Binaries
 b
End
"""
PIP = LP.replace("[ 6 x ^ 2 + 10 x * y ] / 2", "3 x x + 5 x * y").replace("[ x^2 ]", "x^2")
MPS = """NAME sample
OBJSENSE
    MAX
ROWS
 N  gain
 L  bowl
 G  band
 E  link
COLUMNS
    x         band      1
    y         bowl      1              link      1
    M1        'MARKER'                 'INTORG'
    n         gain      -0.1           band      1
    b         link      -2
    M2        'MARKER'                 'INTEND'
RHS
    RHS       gain      -7             bowl      4
    RHS       band      1
RANGES
    RNG       band      2
BOUNDS
 LO BND       x         -1
 UP BND       x         2
 FR BND       y
 PL BND       n
QUADOBJ
    x         x         6
    x         y         5
QCMATRIX bowl
    x         x         1
ENDATA
"""
QPLIB = """sample
QGQ
maximize
4 # variables
3 # constraints
2 # quadratic terms of the objective
1 1 6
2 1 10
0
1
3 -0.1
7 # the constant
1
1 1 1 2
5
1 2 1
2 1 1
2 3 1
3 2 1
3 4 -2
1.0E+30 # infinity
-1.0E+30
2
2 1
3 0
0
2
1 4
2 3
0 # lower bounds
2
1 -1
2 -1.0E+30
1.0E+30
2
1 2
4 1
1 # types
2
1 0
2 0
0
0
0
0
0
0
4
1 x
2 y
3 n
4 b
3
1 bowl
2 band
3 link
"""
_NL_HEADER = """g3 1 1 0 # sample
 4 3 1 1 1
 1 1
 0 0
 1 2 1
 0 0 0 1
 1 1 0 0 0
 6 3
 4 1
 1 0 0 0 0
"""
# The variables are x, y, b, n. The fifth is defined as x^2.
_NL_BODY = (
    "V4 0 0|o5|v0|n2|C0|v4|C1|n0|C2|n0|O0 1|o54|3|o2|n3|v4|o2|o2|v0|n5|v1|n7|x1|0 0.5|"
    "r|1 4|0 1 3|4 0|b|0 -1 2|3|0 0 1|2 0|k3|2|4|5|"
    "J0 2|0 0|1 1|J1 2|0 1|3 1|J2 2|1 1|2 -2|G0 3|0 0|1 0|3 -0.1"
)
NL = _NL_HEADER + _NL_BODY.replace("|", "\n") + "\n"
NL_NAMES = {".col": "x\ny\nb\nn\n", ".row": "bowl\nband\nlink\ngain\n"}
SAMPLES = {"m.lp": LP, "m.pip": PIP, "m.mps": MPS, "m.qplib": QPLIB, "m.nl": NL}


def binary_nl(order):
    """Return `NL` in binary, with "<" or ">" as the order of its bytes."""
    header = _NL_HEADER.replace("g3", "b3").replace(" 0 0 0 1", f" 0 0 {1 + (order == '>')} 1")
    data, segment = header.encode(), ""
    for line in _NL_BODY.split("|"):
        has_letter = line[0].isalpha() or segment in ("r", "b")
        segment = line[0] if line[0].isalpha() else segment
        words = line[has_letter:].split()
        is_entry = not has_letter and segment in "xJG"
        layout = "id" if is_entry else ("d" if segment in "nrb" else "i") * len(words)
        values = [
            float(w) if kind == "d" else int(w) for kind, w in zip(layout, words, strict=True)
        ]
        data += line[:has_letter].encode() + struct.pack(order + layout, *values)
    return data
