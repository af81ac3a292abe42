"""One small labelled problem, the ways in which people save it, and its optimum by brute force."""

import csv
import io
from itertools import permutations

import numpy as np
import openpyxl

FACILITIES = ["Büro", "Paint shop", "Stores", "Weld, hot"]
SITES = ["North", "South", "East 1", "East 2", "Yard"]
FLOW = [[0, 1200, 0, 4], [7, 0, 2.5, 0], [15400, 18, 0, 3], [1, 0, 6, 0]]
POINTS = [[0, 0], [1500, 3], [40, 8.5], [-20, 9], [5, 700]]
DISTANCE = [[abs(x - u) + abs(y - v) for u, v in POINTS] for x, y in POINTS]
LINEAR = [[0, 9e6, 8e6, 0, 0], [5, 0, 1, 7e5, 3], [4e6, 2, 0, 9, 1], [3, 3, 0, 2e4, 8]]


def cost(sites, linear=None):
    pairs = sum(FLOW[i][j] * DISTANCE[a][b] for i, a in enumerate(sites) for j, b in enumerate(sites))
    return pairs + (sum(linear[i][a] for i, a in enumerate(sites)) if linear else 0)


def optimum(best=min, linear=None, fixed=None):
    allowed = (p for p in permutations(range(5), 4) if all(p[i] == a for i, a in (fixed or {}).items()))
    return best(cost(p, linear) for p in allowed)


def labelled(matrix, rows, columns=None, corner=""):
    return [[corner, *(columns or rows)], *([label, *row] for label, row in zip(rows, matrix, strict=True))]


def text(rows, delimiter=",", number="{:.15g}".format, end="\n"):
    content = io.StringIO()
    cells = [[cell if isinstance(cell, str) else number(cell) for cell in row] for row in rows]
    csv.writer(content, delimiter=delimiter, lineterminator=end).writerows(cells)
    return content.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def npy(matrix):
    content = io.BytesIO()
    np.save(content, matrix)
    return content.getvalue()


def save(folder, **contents):
    """Write one file for each keyword, and return their paths by keyword."""
    for name, content in contents.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return {name: folder / name for name in contents}


def german(number):
    return f"{number:,.2f}".translate(str.maketrans(",.", ".,"))


def padded(rows):
    width = len(rows[0]) + 3
    spaced = [["", *row[:2], "", *row[2:], ""] for row in rows]
    return [[""] * width, *spaced[:2], [""] * width, [], *spaced[2:], [""] * width]


def with_totals(rows):
    sums = [[*row, sum(row[1:])] for row in rows[1:]]
    return [[*rows[0], "Total"], *sums, ["Total", *map(sum, list(zip(*sums, strict=True))[1:])]]


# Each turns the rows of any table into the content of a file.
SAVED = {
    "csv": text,
    "tsv": lambda rows: text(rows, "\t"),
    "bars": lambda rows: text(rows, "|"),
    "plain text": lambda rows: text([row[1:] if row[0] == "" else row for row in rows], " "),
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "utf-16": lambda rows: text(rows, "\t", end="\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda rows: text(rows).encode("utf-16-be"),
    "cp1252": lambda rows: text(rows, end="\r\n").encode("cp1252"),
    "old mac": lambda rows: text(rows, end="\r"),
    "decomposed accents": lambda rows: text(rows).replace("ü", "u\u0308"),
    "decimal commas": lambda rows: text(rows, ";", lambda x: f"{x:.15g}".replace(".", ",")),
    "german": lambda rows: text(rows, ";", german),
    "french": lambda rows: text(rows, ";", lambda x: german(x).replace(".", "\u202f")),
    "swiss": lambda rows: text(rows, ";", lambda x: f"{x:,.15g}".replace(",", "'")),
    "thousands": lambda rows: text(rows, number="{:,.15g}".format),
    "accounts": lambda rows: text(rows, number=lambda x: f"(${-x:,.2f})" if x < 0 else f"${x:,.2f}"),
    "exponents": lambda rows: text(rows, number="{:.8E}".format),
    "hint": lambda rows: "sep=;\n" + text(rows, ";"),
    "title": lambda rows: text([["Plant 2, week 12"], ["Exported:", "2024-03-01"], [], *rows]),
    "title in plain text": lambda rows: (
        "Figures for the second plant in the spring of 2024\n" + SAVED["plain text"](rows)
    ),
    "footnote": lambda rows: text([*rows, [], ["Source: the planning office"]]),
    "comments": lambda rows: "# made by a script\n" + text(rows[:2]) + "# checked\n" + text(rows[2:]),
    "empty rows and columns": lambda rows: text(padded(rows)),
    "stray spaces": lambda rows: text([[f" {cell}\xa0 " for cell in row] for row in rows]),
    "xlsx": lambda rows: workbook(Sheet1=rows),
    "xlsx with a cover": lambda rows: workbook(About=[["Read me"]], Data=[["Plant 2"], *padded(rows)]),
    "xlsx with text": lambda rows: workbook(A=[[str(cell) for cell in row] for row in rows]),
}

FLOW_TABLE = labelled(FLOW, FACILITIES)
DISTANCE_TABLE = labelled(DISTANCE, SITES, corner="metres")
FLOW_LIST = [["from", "to", "amount"]] + [
    [a, b, FLOW[i][j]] for i, a in enumerate(FACILITIES) for j, b in enumerate(FACILITIES) if FLOW[i][j]
]
POINTS_TABLE = labelled(POINTS, SITES, ["x", "y"], "site")
LINEAR_TABLE = labelled(LINEAR, FACILITIES, SITES)


def triangle(keep):
    return [[x if keep(i, j) else "" for j, x in enumerate(row)] for i, row in enumerate(DISTANCE)]


def reordered(rows):
    return [[row[0], *row[:0:-1]] for row in rows]


def trimmed(rows):
    return [[cell for cell in row if cell != ""] for row in rows]


BLANK_FLOW = [[x or "" for x in row] for row in FLOW]

# Each gives the same problem, as the files for `read_problem`.
FORMS = {
    **{name: {"flow": way(FLOW_TABLE), "distance": way(DISTANCE_TABLE)} for name, way in SAVED.items()},
    **{
        f"list, {name}": {"flow": way(FLOW_LIST), "coordinates": way(POINTS_TABLE)}
        for name, way in SAVED.items()
    },
    **{f"no labels, {name}": {"flow": way(FLOW), "distance": way(DISTANCE)} for name, way in SAVED.items()},
    "no labels, npy": {"flow": npy(FLOW), "coordinates": npy(POINTS)},
    "no labels, size first": {"flow": "4\n" + text(FLOW, " "), "coordinates": text(POINTS, " ")},
    "no labels, blank flows": {"flow": text(BLANK_FLOW), "distance": text(triangle(lambda i, j: i != j))},
    "no labels, steps down": {"flow": text(FLOW), "distance": text(trimmed(triangle(int.__ge__)), " ")},
    "no labels, steps up": {"flow": text(FLOW), "distance": text(trimmed(triangle(int.__le__)), " ")},
    "no labels, no diagonal": {"flow": text(FLOW), "distance": text(triangle(int.__lt__))},
    "one workbook": {"flow": workbook(Flows=FLOW_TABLE, Notes=[["none"]], Distances=DISTANCE_TABLE)},
    **{
        name: {"flow": text(FLOW_TABLE), "distance": text(DISTANCE_TABLE)} | {role: text(rows)}
        for name, role, rows in [
            ("columns reordered", "flow", reordered(FLOW_TABLE)),
            ("header in capitals", "flow", [[label.upper() for label in FLOW_TABLE[0]], *FLOW_TABLE[1:]]),
            ("labels on the right", "flow", [row[::-1] for row in FLOW_TABLE]),
            ("remarks", "flow", [[*row, "checked" if row[0] else "Notes"] for row in FLOW_TABLE]),
            ("header alone", "flow", [FACILITIES, *FLOW]),
            ("row labels alone", "flow", FLOW_TABLE[1:]),
            ("no corner", "flow", [FACILITIES, *FLOW_TABLE[1:]]),
            ("blank flows", "flow", labelled(BLANK_FLOW, FACILITIES)),
            (
                "dashes",
                "flow",
                labelled([[x or "-" for x in row] for row in FLOW], FACILITIES, corner="From"),
            ),
            ("totals", "flow", with_totals(FLOW_TABLE)),
            ("list without header", "flow", FLOW_LIST[1:]),
            (
                "list by year",
                "flow",
                [["", "from", "to", 2024], *([i, *r] for i, r in enumerate(FLOW_LIST[1:]))],
            ),
            ("list in Polish", "flow", [["skąd", "dokąd", "ile"], *FLOW_LIST[1:]]),
            ("list reordered", "flow", [[c, f"no. {len(a)}", b, a] for a, b, c in FLOW_LIST]),
            ("list in halves", "flow", FLOW_LIST[:1] + [[a, b, c / 2] for a, b, c in FLOW_LIST[1:]] * 2),
            ("upper triangle", "distance", labelled(triangle(int.__lt__), SITES)),
            ("lower triangle", "distance", labelled(triangle(int.__ge__), SITES)),
            ("triangle reordered", "distance", reordered(labelled(triangle(int.__gt__), SITES))),
            (
                "distance list",
                "distance",
                [[a, b, DISTANCE[i][j]] for i, a in enumerate(SITES) for j, b in enumerate(SITES[:i])],
            ),
        ]
    },
}
