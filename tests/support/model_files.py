"""Small model files for the tests of the readers."""

import struct

import kelley

MPS = """NAME          blend
ROWS
 N  cost
 L  cap
 G  need
 E  mix
COLUMNS
    steel     cost      1.5            cap       1
    steel     need      2.5e0
    MARKER    'MARKER'                 'INTORG'
    trucks    cost      -2             cap       1
    trucks    mix       1
    MARKER    'MARKER'                 'INTEND'
    iron      cost      0.25           mix       -1
RHS
    rhs       cap       10             need      5
RANGES
    rng       mix       0.5
BOUNDS
 UP bnd       trucks    6
 MI bnd       iron
QUADOBJ
    steel     steel     2
ENDATA
"""

LP = """\\ The same model.
Minimize
 cost: 1.5 steel - 2 trucks + 0.25 iron + [ 2 steel ^ 2 ] / 2
Subject To
 cap: steel + trucks <= 10
 need: 2.5e0 steel >= 5
 mix: 0 <= trucks - iron <= 0.5
Bounds
 trucks <= 6
 iron free
Generals
 trucks
End
"""

# Minimise t + u subject to t >= |(x, y)|, x = 3, y >= 4, and 2 u 1 >= x^2: 5 + 4.5.
CBF = """# two cones
VER
3

OBJSENSE
MIN

VAR
4 2
Q 3
F 1

CON
5 3
L= 1
L+ 1
QR 3

OBJACOORD
2
0 1.0
3 1.0

OBJBCOORD
0.5e0

ACOORD
4
0 1 1.0
1 2 1.0
2 3 1.0
4 1 1.0

BCOORD
3
0 -3.0
1 -4.0
3 1.0
"""

_OPCODES = {"+": 0, "-": 1, "*": 2, "/": 3, "^": 5, "abs": 15, "neg": 16, "sqrt": 39, "sin": 41}
_OPCODES |= {"log10": 42, "log": 43, "exp": 44, "sum": 54}


def prefix(formula):
    """The records of a formula: a number, "v3", or a tuple of an operator and its arguments."""
    records, waiting = [], [formula]
    while waiting:
        item = waiting.pop()
        if isinstance(item, tuple):
            records.append(("o", _OPCODES[item[0]]))
            if item[0] == "sum":
                records.append(("", len(item) - 1))
            waiting += reversed(item[1:])
        else:
            records.append(("v", int(item[1:])) if isinstance(item, str) else ("n", float(item)))
    return records


def nl(bounds, objective=0, rows=(), *, maximize=False, defined=(), order=None, letter="b"):
    """An .nl file. A row is (lower, formula, upper); `order` is "<" or ">" for a binary file, and
    `letter` says which kind.
    """

    def interval(lower, upper):
        return (
            "0",
            -1e30 if lower is None else float(lower),
            1e30 if upper is None else float(upper),
        )

    n = len(bounds)
    records = []
    for k, (terms, formula) in enumerate(defined):
        records += [("V", n + k, len(terms), 0), *(("", j, float(a)) for j, a in terms)]
        records += prefix(formula)
    for i, (_, formula, _) in enumerate(rows):
        records += [("C", i), *prefix(formula)]
    records += [("O", 0, int(maximize)), *prefix(objective)]
    records += [("r",), *(interval(lower, upper) for lower, _, upper in rows)]
    records += [("b",), *(interval(*pair) for pair in bounds)]
    header = (
        f"{letter if order else 'g'}3 1 1 0\n {n} {len(rows)} 1 0 0\n {len(rows)} 1\n 0 0\n"
        f" {n} {n} {n}\n 0 0 {' <>'.index(order or ' ')} 1\n 0 0 0 0 0\n 0 0\n 0 0\n"
        f" {len(defined)} 0 0 0 0\n"
    ).encode()
    if not order:
        return header + "".join(f"{r[0]}{' '.join(map(repr, r[1:]))}\n" for r in records).encode()
    integer, operator = {"b": "ii", "z": "ih", "h": "qh"}[letter.lower()]

    def pack(key, *rest):
        codes = ("d" if type(a) is float else operator if key == "o" else integer for a in rest)
        return key.encode() + struct.pack(order + "".join(codes), *rest)

    return header + b"".join(pack(*record) for record in records)


def defined(order=None, letter="b"):
    """Two variables, two rows, and two defined variables of which one uses the other."""
    shared = [([(0, 2), (1, 1)], -1), ([], ("^", "v2", 2))]
    rows = [(3, "v2", 3), (None, ("exp", "v3"), 1e9)]
    objective = ("+", "v3", ("^", "v1", 2))
    return nl([(0, 1), (None, None)], objective, rows, defined=shared, order=order, letter=letter)


def read(folder, name, content):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return kelley.read(path)


def numbers(problem):
    """All that a problem without curved constraints says, in a form that == compares."""
    arrays = ("c", "offset", "row_lower", "row_upper", "lower", "upper", "integer")
    matrices = [m.toarray() if hasattr(m, "toarray") else m for m in (problem.A, problem.Q)]
    return (
        problem.maximize,
        [getattr(problem, name).tolist() for name in arrays],
        [None if matrix is None else matrix.tolist() for matrix in matrices],
    )
