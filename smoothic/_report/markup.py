"""Reports as HTML, LaTeX and Markdown, with the user's text kept as text."""

import html
import re
from collections.abc import Iterator, Sequence

from tabulate import tabulate

from smoothic._core.notes import Note
from smoothic._report.latex import escape_latex
from smoothic._report.pieces import (
    PAGE_ROWS,
    Bullets,
    Facts,
    Heading,
    Piece,
    Table,
    label_cell,
)

_LONG_LABEL = 44  # a longer one may wrap, after a mark such as "_" or ":"
_LATEX_LABEL = 22  # the characters that fit on one line of a table's first column

# No colours: the notebook's own, light or dark, show through.
_STYLE = """<style>
.smoothic { line-height: 1.4; overflow-x: auto; }
.smoothic table { border-collapse: collapse; margin: 0.3em 0 1em; color: inherit;
  font-size: inherit; font-variant-numeric: tabular-nums; table-layout: auto; }
.smoothic th, .smoothic td { padding: 0.15em 0.7em; vertical-align: top;
  white-space: nowrap; }
.smoothic td.long { white-space: normal; min-width: 20em; }
.smoothic thead tr { border-bottom: 1px solid currentColor; }
.smoothic p { margin: 0.6em 0 0.2em; }
</style>"""


def as_html(title: str, pieces: Sequence[Piece]) -> str:
    escape = html.escape

    def strong(text: str) -> str:
        return f"<p><strong>{escape(text)}</strong></p>" if text else ""

    parts = [strong(title)]
    for piece in pieces:
        if isinstance(piece, Facts):
            rows = (
                f'<tr><th style="text-align: left;">{escape(name)}</th>'
                f'<td class="long" style="text-align: left;">'
                f"{escape(str(text))}</td></tr>"
                for name, text in piece.pairs
            )
            parts.append("\n".join(["<table>", *rows, "</table>"]))
        elif isinstance(piece, Table):
            parts += [strong(piece.title), _html_table(piece)]
        elif isinstance(piece, Bullets):
            items = "".join(f"<li>{escape(str(item))}</li>" for item in piece.items)
            parts.append(f"{strong(piece.title)}<ul>{items}</ul>")
        else:
            text = str(piece.text)
            parts.append(strong(text) if piece.is_strong else f"<p>{escape(text)}</p>")
    body = "\n".join(parts)
    # Jupyter would typeset whatever lies between two dollar signs.
    return (
        f'<div class="smoothic tex2jax_ignore mathjax_ignore">{_STYLE}\n{body}\n</div>'
    )


def _html_table(table: Table) -> str:
    # Jupyter right-aligns every cell unless the cell itself says otherwise.
    header = "".join(
        f'<th style="text-align: {side};">{html.escape(name)}</th>'
        for name, side in zip(table.header, table.alignment, strict=True)
    )
    lines = [f"<table>\n<thead><tr>{header}</tr></thead>\n<tbody>"]
    for row, paddings in zip(table.rows, table.paddings, strict=True):
        label, depth, span = label_cell(row)
        text, kind = html.escape(label), ""
        if len(label) > _LONG_LABEL:
            text, kind = re.sub(r"(?<=[_:.])(?=\w)", "<wbr>", text), ' class="long"'
        if isinstance(row, Heading) and not depth:
            text = f"<strong>{text}</strong>"
        style = f"text-align: left; padding-left: {0.7 + 1.2 * depth:g}em;"
        cells = [f'<td{kind} colspan="{span}" style="{style}">{text}</td>']
        for cell, padding in zip(row[span:], paddings[span:], strict=True):
            style = f"text-align: right; padding-right: calc(0.7em + {padding}ch);"
            cells.append(f'<td style="{style}">{html.escape(cell)}</td>')
        lines.append(f"<tr>{''.join(cells)}</tr>")
    return "\n".join([*lines, "</tbody>\n</table>"])


def _fact(item: str | Note) -> str:
    """Return the text without any advice on code, which a paper's reader cannot use."""
    return item.what if isinstance(item, Note) else item


def as_latex(title: str, pieces: Sequence[Piece]) -> str:
    escape = escape_latex
    parts = [rf"\noindent\textbf{{{escape(title)}}}"]
    is_wide = any(_is_wide(piece) for piece in pieces if isinstance(piece, Table))
    size = r"\scriptsize\tabcolsep=2pt" if is_wide else r"\small\tabcolsep=3.5pt"
    for piece in pieces:
        if isinstance(piece, Facts):
            rows = "".join(
                f"{escape(name)} & {escape(_fact(text))} \\\\\n"
                for name, text in piece.pairs
            )
            parts.append(
                r"\noindent\begin{tabular}{@{}lp{0.65\linewidth}@{}}"
                f"\n{rows}\\end{{tabular}}"
            )
        elif isinstance(piece, Table):
            parts += _latex_boxes(piece, size)
        elif isinstance(piece, Bullets):
            items = "".join(f"\\item {escape(_fact(item))}\n" for item in piece.items)
            parts.append(
                f"\\noindent\\textbf{{{piece.title}}}\n"
                f"\\begin{{itemize}}\n{items}\\end{{itemize}}"
            )
        else:
            text = escape(_fact(piece.text))
            parts.append(
                r"\noindent " + (rf"\textbf{{{text}}}" if piece.is_strong else text)
            )
    return "\n\n\\medskip\n".join(parts) + "\n\\par\n"


def _is_wide(table: Table) -> bool:
    """Whether in small type it would overrun the standard article's page."""
    rows = [table.header, *(row for row in table.rows if not isinstance(row, Heading))]
    label, *numbers = (max(map(len, column)) for column in zip(*rows, strict=False))
    return min(label, 20) + sum(numbers) > 66


def _latex_boxes(table: Table, size: str) -> Iterator[str]:
    """Set a table in boxes, each with its title and header.

    A page never ends within a box. Without a package it cannot end within a table
    either, so a long table takes several boxes.
    """
    title = escape_latex(table.title)
    for rows in _runs_of_rows(table):
        heading = rf"\textbf{{{title}}}\\[2pt]" if title else ""
        body = _latex_table(table, rows)
        yield f"\\noindent\\parbox{{\\linewidth}}{{{heading}\n{size}{body}}}"
        title = escape_latex(f"{table.title} (continued)".lstrip())


def _runs_of_rows(table: Table) -> Iterator[slice]:
    """Split a table's rows into runs that each fit on a page.

    A heading stays with its first row, and a standard error with its estimate.
    """
    start, lines = 0, 0
    for at, row in enumerate(table.rows):
        may_split = row[0] and not isinstance(table.rows[at - 1], Heading)
        if lines >= PAGE_ROWS and may_split:
            yield slice(start, at)
            start, lines = at, 0
        lines += 1 + len(row[0]) // (_LATEX_LABEL + 1)
    yield slice(start, None)


def _latex_table(table: Table, rows: slice) -> str:
    labels = (row[0] for row in table.rows if not isinstance(row, Heading))
    is_long = any(len(label) > _LATEX_LABEL for label in labels)
    columns = (r"p{0.27\linewidth}" if is_long else "l") + "r" * (len(table.header) - 1)
    lines = [" & ".join(map(escape_latex, table.header)) + r" \\ \hline"]
    for row, paddings in zip(table.rows[rows], table.paddings[rows], strict=True):
        label, depth, span = label_cell(row)
        text = escape_latex(label)
        text = (
            rf"\textbf{{{text}}}"
            if isinstance(row, Heading) and not depth
            else r"\quad " * depth + text
        )
        if span > 1:
            kind = r"p{0.55\linewidth}" if len(label) > _LONG_LABEL else "l"
            text = rf"\multicolumn{{{span}}}{{{kind}}}{{{text}}}"
        cells = (
            escape_latex(cell)
            + (rf"\phantom{{{'0' * padding}}}" if padding and cell else "")
            for cell, padding in zip(row[span:], paddings[span:], strict=True)
        )
        lines.append(" & ".join([text, *cells]) + r" \\")
    return "\n".join(
        [
            rf"\begin{{tabular}}{{{columns}}}",
            r"\hline",
            *lines,
            r"\hline",
            r"\end{tabular}",
        ]
    )


def as_markdown(title: str, pieces: Sequence[Piece]) -> str:
    escape = _escape_markdown
    parts = [f"### {escape(title)}"]
    for piece in pieces:
        if isinstance(piece, Facts):
            parts.append(
                "\n".join(
                    f"- **{name}:** {escape(_fact(text))}" for name, text in piece.pairs
                )
            )
        elif isinstance(piece, Table):
            parts += [f"**{escape(piece.title)}**"] if piece.title else []
            parts.append(_markdown_table(piece))
        elif isinstance(piece, Bullets):
            parts.append(f"**{piece.title}**")
            parts.append("\n".join(f"- {escape(_fact(item))}" for item in piece.items))
        else:
            text = escape(_fact(piece.text))
            parts.append(f"**{text}**" if piece.is_strong else text)
    return "\n\n".join(parts) + "\n"


def _markdown_table(table: Table) -> str:
    rows = []
    for row in table.rows:
        label, depth, _ = label_cell(row)
        text = _escape_markdown(label)
        text = (
            f"**{text}**"
            if isinstance(row, Heading) and not depth
            else "&emsp;" * depth + text
        )
        rows.append([text, *map(_escape_markdown, row[1:])])
    header = list(map(_escape_markdown, table.header))
    return tabulate(
        rows, header, "pipe", colalign=table.alignment, disable_numparse=True
    )


def _escape_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~#])", r"\\\1", " ".join(text.splitlines()))
