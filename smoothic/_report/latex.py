"""Any text as LaTeX that compiles with no package, under pdfLaTeX too."""

import re
import unicodedata
from functools import reduce

_LATEX = {
    **{mark: "\\" + mark for mark in "&%$#{}"},
    **{mark: "{" + mark + "}" for mark in "[]*"},  # else read as options of \\ or \item
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"$\sim$",
    "_": r"\_\allowbreak{}",
    "+": r"+\allowbreak{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "'": r"\textquotesingle{}",
    '"': r"\textquotesingle\textquotesingle{}",
}
# Unicode's names for the signs that LaTeX has only as mathematics.
_MATHEMATICS = {
    "MINUS SIGN": "-",
    "LESS-THAN OR EQUAL TO": r"\leq",
    "GREATER-THAN OR EQUAL TO": r"\geq",
    "ALMOST EQUAL TO": r"\approx",
    "NOT EQUAL TO": r"\neq",
    "IDENTICAL TO": r"\equiv",
    "TILDE OPERATOR": r"\sim",
    "INFINITY": r"\infty",
    "SQUARE ROOT": r"\surd",
    "INCREMENT": r"\Delta",
    "N-ARY SUMMATION": r"\Sigma",
    "PARTIAL DIFFERENTIAL": r"\partial",
    "DOT OPERATOR": r"\cdot",
    "PRIME": "'",
    "GREEK SMALL LETTER FINAL SIGMA": r"\varsigma",
    "GREEK SMALL LETTER OMICRON": "o",
}
# The Greek capitals in order: a command, or the Latin letter of the same shape.
_CAPITALS = (
    r"A B \Gamma \Delta E Z H \Theta I K \Lambda M N \Xi O \Pi P ? \Sigma T \Upsilon "
    r"\Phi X \Psi \Omega"
)
_ACCENTS = {
    "GRAVE ACCENT": ("`", "grave"),
    "ACUTE ACCENT": ("'", "acute"),
    "CIRCUMFLEX ACCENT": ("^", "hat"),
    "TILDE": ("~", "tilde"),
    "MACRON": ("=", "bar"),
    "BREVE": ("u", "breve"),
    "DOT ABOVE": (".", "dot"),
    "DIAERESIS": ('"', "ddot"),
    "RING ABOVE": ("r", "mathring"),
    "DOUBLE ACUTE ACCENT": ("H", ""),
    "CARON": ("v", "check"),
    "DOT BELOW": ("d", ""),
    "CEDILLA": ("c", ""),
    "COMMA BELOW": ("textcommabelow", ""),
}
# What pdfLaTeX's default fonts hold, beside ASCII and the accents above.
_BUILT_IN = "ßæÆøØłŁœŒ\u0131µ°±\u00d7÷·£€¥¢§¶©®™†‡•…‰¼½¾¡¿\u2013—\u2018\u2019“”←→↑↓"


def escape_latex(text: str) -> str:
    plain = unicodedata.normalize("NFC", " ".join(text.splitlines()))
    escaped = re.sub(r"(?<![\w$-])-(?=\d)", "$-$", "".join(map(_character, plain)))
    return re.sub(r"-(?=-)", "-{}", escaped)


def _character(char: str) -> str:
    if not char.isprintable():
        return " "
    if char.isascii() or char in _BUILT_IN:
        return _LATEX.get(char, char)
    if symbol := _symbol(char):
        return f"${symbol}$"
    base, *marks = list(unicodedata.normalize("NFD", char))
    names = [unicodedata.name(mark, "").removeprefix("COMBINING ") for mark in marks]
    if names and set(names) <= _ACCENTS.keys():
        is_text = base.isascii() and base.isalpha()
        letter = base if is_text else _symbol(base)
        commands = [_ACCENTS[name][not is_text] for name in names]
        if letter and all(commands):
            letter = reduce(lambda inner, c: f"\\{c}{{{inner}}}", commands, letter)
            return letter if is_text else f"${letter}$"
    if (simple := unicodedata.normalize("NFKC", char)) != char:
        inner = "".join(map(_character, simple))
        kind = re.match(r"<(sub|super)>", unicodedata.decomposition(char))
        return f"\\text{kind[1]}script{{{inner}}}" if kind else inner
    # XeLaTeX and LuaLaTeX print the character itself; pdfLaTeX prints its number.
    return rf"\ifdefined\Umathchar {char}\else{{[U+{ord(char):04X}]}}\fi{{}}"


def _symbol(char: str) -> str:
    name = unicodedata.name(char, "")
    if name in _MATHEMATICS:
        return _MATHEMATICS[name]
    if "\u0391" <= char <= "\u03a9":
        return rf"\mathrm{{{_CAPITALS.split()[ord(char) - 0x391]}}}"
    if "\u03b1" <= char <= "\u03c9":
        return "\\" + name.split()[-1].lower().replace("lamda", "lambda")
    return ""
