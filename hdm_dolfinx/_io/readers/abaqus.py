"""Abaqus input files, with their sets and surfaces as groups.

meshio's reader keeps only the last *NODE block, puts sets on the wrong elements, and ends a block
at a comment, all without a word.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from hdm_dolfinx._base.errors import InputError
from hdm_dolfinx._io.readers.decks import KINDS, Deck
from hdm_dolfinx._io.readers.mesh_data import MeshData, solid_cells
from hdm_dolfinx._io.readers.text import lines_with_includes

type Rows = list[list[str]]

_INCLUDE = re.compile(r"\s*\*include\s*,.*?input\s*=([^,]*)", re.IGNORECASE)
_SOLID = re.compile(r"[DA]?C3D|SC\d|COH3D|CSS")
_LINE = re.compile(r"T[23]D|B[23]|PIPE|FRAME|R2D2|RB[23]D")
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY")


def read_abaqus(path: Path) -> MeshData:
    """A file with one part, or none."""
    reader = _Reader()
    for keyword, options, rows in _blocks(path):
        reader.read(keyword, options, rows)
    return reader.mesh_data()


def _blocks(path: Path) -> Iterator[tuple[str, dict[str, str], Rows]]:
    header, rows = "", list[list[str]]()
    for line in map(str.strip, [*lines_with_includes(path, _INCLUDE), "*END"]):
        if not line or line.startswith("**"):
            continue
        if line.startswith("*"):
            keyword, *settings = re.findall(r'(?:"[^"]*"|[^,])+', header[1:]) or [""]
            pairs = (setting.partition("=") for setting in settings)
            options = {key.strip().upper(): value.strip(' \t"') for key, _, value in pairs}
            yield " ".join(keyword.upper().split()), options, rows
            header, rows = line, []
        elif header.endswith(",") and not rows and "=" in line:
            header += line
        else:
            rows.append([entry.strip(' \t"') for entry in line.rstrip(", \t").split(",")])


class _Reader:
    def __init__(self) -> None:
        self._deck, self._seen = Deck(), list[str]()
        self._elements: dict[int, list[int]] = {}
        self._sets: dict[tuple[str, str], list[int]] = defaultdict(list)
        self._instance, self._shift, self._of_part = "", list[float](), set[tuple[str, str]]()
        self._spellings: dict[str, str] = {}  # names ignore case

    def read(self, keyword: str, options: dict[str, str], rows: Rows) -> None:
        if keyword in ("PART", "INSTANCE") and keyword in self._seen:
            raise InputError("it has several parts or instances. Merge them into one")
        is_elsewhere = options.get("SYSTEM", "R").upper() != "R" or "INPUT" in options
        is_placed = keyword == "NODE" and is_elsewhere
        is_turned = (keyword == "SYSTEM" and rows) or (keyword == "INSTANCE" and len(rows) > 1)
        if is_placed or is_turned or keyword in _GENERATORS:
            raise InputError(
                f"its *{keyword} moves or generates nodes. Export a flat file, which lists every "
                "node at its final place"
            )
        if keyword == "INSTANCE":
            self._instance = options.get("NAME", "")
            self._shift = [float(x or 0) for row in rows for x in row]
        if keyword == "END INSTANCE":
            self._of_part = set(self._sets)
        # An assembly's own nodes, such as reference points, are numbered apart from the part's.
        is_apart = "END INSTANCE" in self._seen and "END ASSEMBLY" not in self._seen
        if keyword in ("PART", "INSTANCE", "END INSTANCE", "END ASSEMBLY"):
            self._seen.append(keyword)
        if keyword == "SURFACE":
            self._surface(options, rows)
        elif is_apart and "INSTANCE" not in options:
            return
        elif keyword == "NODE":
            for number, *coordinates in rows:
                point = [float(x.upper().replace("D", "E") or 0) for x in coordinates[:3]]
                self._deck.add_node(int(number), point)
            self._extend("NSET", options, [int(row[0]) for row in rows])
        elif keyword == "ELEMENT":
            self._read_elements(options, rows)
        elif keyword in ("NSET", "ELSET"):
            self._extend(keyword, options, self._listed(keyword, options, rows))

    def _read_elements(self, options: dict[str, str], rows: Rows) -> None:
        kind = options.get("TYPE", "").upper()
        if _SOLID.match(kind):
            raise solid_cells()
        for number, *nodes in ([int(entry) for entry in row] for row in rows):
            if len(nodes) not in KINDS or number in self._elements:
                raise InputError(f"element {number} is defined twice, or has the wrong nodes")
            self._elements[number] = [nodes[0], nodes[-1]] if _LINE.match(kind) else nodes
        self._extend("ELSET", options, [int(row[0]) for row in rows])

    def _extend(self, kind: str, options: dict[str, str], numbers: list[int]) -> None:
        if name := options.get(kind):
            key = kind, self._spellings.setdefault(name.upper(), name)
            # The assembly's set of that name is another.
            if key in self._of_part and "END ASSEMBLY" not in self._seen:
                self._of_part.remove(key)
                self._extend(kind, {kind: f"{self._instance}.{name}"}, self._sets.pop(key))
            self._sets[key] += numbers

    def _listed(self, kind: str, options: dict[str, str], rows: Rows) -> list[int]:
        if "GENERATE" in options:
            known = self._deck.nodes if kind == "NSET" else self._elements
            runs = [range(int(row[0]), int(row[1]) + 1, int([*row, "1"][2])) for row in rows]
            shorter = ((run, run if len(run) < len(known) else known) for run in runs)
            return [k for run, numbers in shorter for k in numbers if k in run and k in known]
        if kind == "NSET" and "ELSET" in options:
            elements = self._numbers("ELSET", options["ELSET"])
            return [node for k in elements for node in self._elements[k]]
        return [k for row in rows for entry in row if entry for k in self._numbers(kind, entry)]

    def _numbers(self, kind: str, entry: str) -> list[int]:
        """An entry's own number, or those of the set that it names."""
        for name in (entry, entry.partition(".")[2]):  # perhaps after its instance's name
            if name.isdigit():
                return [int(name)]
            if (key := (kind, self._spellings.get(name.upper(), ""))) in self._sets:
                return self._sets[key]
        raise InputError(f"it refers to the set {entry}, which it does not define")

    def _surface(self, options: dict[str, str], rows: Rows) -> None:
        """Sides of elements, S1 or E1 and so on; or their faces."""
        if options.get("TYPE", "ELEMENT").upper() != "ELEMENT":
            return
        for entry, side, *_ in ([*row, ""] for row in rows):
            for nodes in map(self._element, self._numbers("ELSET", entry)):
                corners = nodes[: 3 if len(nodes) in (3, 6) else 4]
                if side[1:].isdigit():
                    nodes = (2 * corners)[int(side[1:]) - 1 :][:2]
                self._deck.groups[options.get("NAME"), None].append(nodes)

    def _element(self, number: int) -> list[int]:
        if number not in self._elements:
            raise InputError(f"it refers to element {number}, which it does not define")
        return self._elements[number]

    def mesh_data(self) -> MeshData:
        self._deck.elements = list(self._elements.values())
        for (kind, name), numbers in self._sets.items():
            members = [[k] if kind == "NSET" else self._element(k) for k in numbers]
            self._deck.groups[name, None] += members
        mesh_data = self._deck.mesh_data()
        mesh_data.points[:, : len(self._shift)] += self._shift
        return mesh_data
