"""What the comments above an edge list state: the conventions of SNAP, KONECT and others."""

import re
from dataclasses import dataclass


@dataclass
class Statement:
    """What a list says about itself."""

    publisher: str | None = None
    directed: bool | None = None
    bipartite: bool = False
    unweighted: bool = False
    edges: int | None = None
    # Nodes are numbered from 1 to this, on each side if the network is bipartite.
    nodes: tuple[int, int] | None = None


def read_statement(comments: list[str]) -> Statement:
    """Interpret the comments above the first row."""
    lines = [comment.strip("#%/ \t").casefold() for comment in comments]
    if lines and (konect := re.match(r"(sym|asym|bip)\b\s*(\w*)", lines[0])):
        statement = Statement("KONECT", konect[1] == "asym", konect[1] == "bip")
        statement.unweighted = konect[2] == "unweighted"
        if sizes := re.fullmatch(r"(\d{1,18})\s+(\d{1,18})\s+(\d{1,18})", "".join(lines[1:2])):
            statement.edges, statement.nodes = int(sizes[1]), (int(sizes[2]), int(sizes[3]))
        return statement
    statement = Statement()
    for line in lines:
        if statement.directed is None:
            statement.directed = _direction(line)
        if sizes := re.fullmatch(r"nodes:\s*\d+\s+edges:\s*(\d{1,18})", line):
            statement.publisher, statement.edges = "SNAP", int(sizes[1])
    return statement


def _direction(line: str) -> bool | None:
    """The direction that a comment declares. A passing use of the word declares nothing."""
    if setting := re.fullmatch(r"(?:is.)?(un)?directed\s*[:=]?\s*(true|yes|1|false|no|0)", line):
        return (setting[2] in ("true", "yes", "1")) != bool(setting[1])
    found = re.search(
        r"(?:^|[:=,(]\s*|\b(?:an?|is|are)\s+)(?:(?:un)?weighted,?\s+)?(un|non-?)?directed"
        r"(?:\s*$|\s*[,:;()]|\s+(?!by\b)(?:\S+\s+){0,3}(?:graph|network|edge|arc|link))",
        line,
    )
    if found is None or re.search(r"\b(not|from|original|originally)\b", line[: found.end()]):
        return None
    return not found[1]
