"""Reports as plain text, at most 88 columns wide."""

import textwrap
from collections.abc import Sequence

from tabulate import tabulate

from smoothic._report.pieces import Bullets, Facts, Heading, Piece, Table

WIDTH = 88
_LEAST_LABEL_WIDTH = 10


def as_text(title: str, blocks: Sequence[Piece]) -> str:
    pieces = [f"{title}\n{'=' * len(title)}"]
    for block in blocks:
        if isinstance(block, Facts):
            indent = max(len(name) for name, _ in block.pairs) + 3
            lines = (
                _fill(str(text), f"{name}:".ljust(indent)) for name, text in block.pairs
            )
            pieces.append("\n".join(lines))
        elif isinstance(block, Table):
            pieces.append(_table(block))
        elif isinstance(block, Bullets):
            items = (_fill(str(item), "- ") for item in block.items)
            pieces.append("\n".join([f"{block.title}:", *items]))
        else:
            pieces.append(_fill(str(block.text)))
    return "\n\n".join(pieces)


def _fill(text: str, lead: str = "") -> str:
    return textwrap.fill(
        text,
        WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_on_hyphens=False,
    )


def _table(table: Table) -> str:
    labels, *cells = zip(*table.rows, strict=True)
    headers = [textwrap.fill(name, 24) for name in table.header]
    _, *paddings = zip(*table.paddings, strict=True)
    columns = [
        [cell + " " * padding for cell, padding in zip(*pair, strict=True)]
        for pair in zip(cells, paddings, strict=True)
    ]
    widths = [
        2 + max(map(len, [*name.splitlines(), *column]))
        for name, column in zip(headers[1:], columns, strict=True)
    ]
    # Columns that do not fit go into a further table below.
    groups: list[list[int]] = [[]]
    for at, width in enumerate(widths):
        if sum(widths[i] for i in groups[-1]) + width > WIDTH - _LEAST_LABEL_WIDTH:
            groups.append([])
        groups[-1].append(at)

    pieces = []
    for group in groups:
        room = WIDTH - sum(widths[at] for at in group)
        rows, long_labels = [], {}
        plain = (len(row[0]) for row in table.rows if not isinstance(row, Heading))
        widest = max((length for length in plain if length <= room), default=0)
        for row, label in enumerate(" ".join(text.splitlines()) for text in labels):
            # A heading may run into its empty cells, so does not widen the column.
            if len(label) > (widest if isinstance(table.rows[row], Heading) else room):
                long_labels[row], label = label, ""
            rows.append([label, *(columns[at][row] for at in group)])
        lines = _tabulate(rows, [headers[0], *(headers[at + 1] for at in group)])
        for row, label in long_labels.items():
            line = lines[row - len(rows)]
            if len(label) < WIDTH and not line[: len(label) + 2].strip():
                line = label + line[len(label) :]
            else:  # it gets the line above its numbers
                line = f"{_fill(label)}\n{line}"
            lines[row - len(rows)] = line.rstrip()
        pieces.append("\n".join(lines))
    return "\n".join([_fill(table.title), "\n\n".join(pieces)]).strip("\n")


def _tabulate(rows: list[list[str]], header: list[str]) -> list[str]:
    # The header goes in as rows, because tabulate would pad a real one by two more.
    stacked = [name.split("\n") for name in header]
    depth = max(map(len, stacked))
    top = zip(*([""] * (depth - len(name)) + name for name in stacked), strict=True)
    lines = tabulate(
        [*top, *rows],
        tablefmt="simple",
        colalign=["left", *["right"] * (len(header) - 1)],
        disable_numparse=True,
        preserve_whitespace=True,
    ).split("\n")
    rule, *body, _ = (line.rstrip() for line in lines)
    return [*body[:depth], rule, *body[depth:]]
