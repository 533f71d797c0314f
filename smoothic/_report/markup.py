"""Reports as HTML, LaTeX and Markdown, with the user's text kept as text."""

import html
import re
from collections.abc import Callable, Sequence

from tabulate import tabulate

from smoothic._report.latex import escape_latex
from smoothic._report.pieces import Bullets, Facts, Piece, Table

# No colours: the notebook's own, light or dark, show through.
_STYLE = """<style>
.smoothic { line-height: 1.4; overflow-x: auto; }
.smoothic table { border-collapse: collapse; margin: 0.3em 0 1em; color: inherit;
  font-size: inherit; font-variant-numeric: tabular-nums; table-layout: auto; }
.smoothic th, .smoothic td { padding: 0.15em 0.7em; vertical-align: top; }
.smoothic td { white-space: nowrap; }
.smoothic td:first-child, .smoothic .facts td { white-space: normal;
  overflow-wrap: anywhere; min-width: 7em; }
.smoothic .facts td:first-child { white-space: nowrap; font-weight: bold; }
.smoothic thead tr { border-bottom: 1px solid currentColor; }
.smoothic p { margin: 0.6em 0 0.2em; }
</style>"""

_BOLD = {
    "unsafehtml": "<strong>%s</strong>",
    "latex_raw": r"\textbf{%s}",
    "pipe": "**%s**",
}


def as_html(title: str, blocks: Sequence[Piece]) -> str:
    escape = html.escape
    pieces = [f"<p><strong>{escape(title)}</strong></p>"]
    for block in blocks:
        if isinstance(block, Facts):
            table = _tabulate(block.pairs, (), ["left"] * 2, "unsafehtml", escape)
            pieces.append(table.replace("<table>", '<table class="facts">'))
        elif isinstance(block, Table):
            pieces.append(f"<p><strong>{escape(block.title)}</strong></p>")
            pieces.append(
                _tabulate(
                    block.rows, block.header, block.alignment, "unsafehtml", escape
                )
            )
        elif isinstance(block, Bullets):
            items = "".join(f"<li>{escape(item)}</li>" for item in block.items)
            pieces.append(f"<p><strong>{block.title}</strong></p><ul>{items}</ul>")
        else:
            text = escape(block.text)
            pieces.append(
                f"<p>{f'<strong>{text}</strong>' if block.is_strong else text}</p>"
            )
    body = re.sub(r" +(</t[dh]>)", r"\1", "\n".join(pieces))
    # Jupyter right-aligns cells, and typesets whatever lies between two dollar signs.
    body = re.sub(r"<(t[dh])>", r'<\1 style="text-align: left;">', body)
    return (
        f'<div class="smoothic tex2jax_ignore mathjax_ignore">{_STYLE}\n{body}\n</div>'
    )


def as_latex(title: str, blocks: Sequence[Piece]) -> str:
    escape = escape_latex
    pieces = [rf"\noindent\textbf{{{escape(title)}}}"]
    for block in blocks:
        if isinstance(block, Facts):
            table = _tabulate(block.pairs, (), ["left"] * 2, "latex_raw", escape)
            table = table.replace("{ll}", r"{@{}lp{0.65\linewidth}@{}}", 1)
            pieces.append("\\noindent" + table.replace("\\hline\n", ""))
        elif isinstance(block, Table):
            table = _tabulate(
                block.rows, block.header, block.alignment, "latex_raw", escape
            )
            heading = (
                rf"\textbf{{{escape(block.title)}}}\\*[2pt]" if block.title else ""
            )
            if max(len(row[0]) for row in block.rows) > 20:
                table = table.replace("{tabular}{l", r"{tabular}{p{0.22\linewidth}", 1)
            pieces.append(f"\\noindent{heading}\n{{\\small\\tabcolsep=3.5pt{table}}}")
        elif isinstance(block, Bullets):
            items = "".join(f"\\item {escape(item)}\n" for item in block.items)
            pieces.append(
                f"\\noindent\\textbf{{{block.title}}}\n"
                f"\\begin{{itemize}}\n{items}\\end{{itemize}}"
            )
        else:
            text = escape(block.text)
            pieces.append(
                r"\noindent " + (rf"\textbf{{{text}}}" if block.is_strong else text)
            )
    return "\n\n\\medskip\n".join(pieces) + "\n"


def as_markdown(title: str, blocks: Sequence[Piece]) -> str:
    escape = _escape_markdown
    pieces = [f"### {escape(title)}"]
    for block in blocks:
        if isinstance(block, Facts):
            lines = (f"- **{name}:** {escape(text)}" for name, text in block.pairs)
            pieces.append("\n".join(lines))
        elif isinstance(block, Table):
            pieces += [f"**{escape(block.title)}**"] if block.title else []
            pieces.append(
                _tabulate(block.rows, block.header, block.alignment, "pipe", escape)
            )
        elif isinstance(block, Bullets):
            pieces.append(f"**{block.title}**")
            pieces.append("\n".join(f"- {escape(item)}" for item in block.items))
        else:
            pieces.append(
                f"**{escape(block.text)}**" if block.is_strong else escape(block.text)
            )
    return "\n\n".join(pieces) + "\n"


def _tabulate(
    rows: Sequence[Sequence[str]],
    header: Sequence[str],
    alignment: list[str],
    style: str,
    escape: Callable[[str], str],
) -> str:
    def cells(row: Sequence[str]) -> list[str]:
        label, *rest = (escape(" ".join(cell.splitlines())) for cell in row)
        is_section = not any(rest)
        return [_BOLD[style] % label if is_section else label, *rest]

    table = tabulate(
        map(cells, rows),
        cells(header) if header else (),
        style,
        colalign=alignment,
        disable_numparse=True,
    )
    return str.__str__(table)


def _escape_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>|$&~#])", r"\\\1", " ".join(text.splitlines()))
