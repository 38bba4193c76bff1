"""Text as TeX must be given it, so that it prints as it was typed."""

import re
import unicodedata
from collections.abc import Iterable

_SIGNS = {
    **{sign: "\\" + sign for sign in "#%&_{}"},
    "$": r"{\char36}",  # \$ needs a font that a small TeX may lack
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\`{}",
    "[": "{[}",  # after a line break, it would begin an argument
    "*": "{*}",
    "\n": r"\\",
    "\t": " ",
    "\N{MINUS SIGN}": "$-$",
    "\N{LESS-THAN OR EQUAL TO}": r"$\le$",
    "\N{GREATER-THAN OR EQUAL TO}": r"$\ge$",
    "\N{ALMOST EQUAL TO}": r"$\approx$",
    "\N{INFINITY}": r"$\infty$",
    "\N{RIGHTWARDS ARROW}": r"$\to$",
    "\N{DEGREE SIGN}": r"$^\circ$",
    "\N{PLUS-MINUS SIGN}": r"$\pm$",
    "\N{MULTIPLICATION SIGN}": r"$\times$",
    "\N{MICRO SIGN}": r"$\mu$",
    "\N{MIDDLE DOT}": r"$\cdot$",
    "\N{SUPERSCRIPT TWO}": "$^2$",
}
_GREEK = re.compile(r"GREEK (SMALL|CAPITAL) LETTER (\w+)")
_GREEK_CAPITALS = ("GAMMA", "DELTA", "THETA", "LAMDA", "XI", "PI", "SIGMA", "PHI", "PSI", "OMEGA")
# Beyond ASCII, pdfLaTeX knows these in any font encoding, and most letters with one accent.
_KNOWN = "ßæÆøØœŒłŁ–—‘’“”…"  # noqa: RUF001
_ACCENTED = "àáâãäåçèéêëìíîïñòóôõöùúûüýÿćčěńňőřśšşţůűźżžğ"


def as_tex(text: str, math: bool) -> str:
    """With ``math``, what stands between dollar signs is passed on as it is."""
    text = unicodedata.normalize("NFC", text)
    parts = re.split(r"(?<!\\)\$(.+?)(?<!\\)\$", text) if math else [text]
    written = []
    for number, part in enumerate(parts):
        if number % 2:
            formula = re.sub(r"(?<!\\)([%#])", r"\\\1", part.replace(r"\mathdefault", ""))
            written.append(f"${formula}$")
        else:
            letters = (
                _letter(each) or each for each in (part.replace(r"\$", "$") if math else part)
            )
            written.append(re.sub(r"([-',])(?=\1)", r"\1{}", "".join(letters)))  # no ligatures
    return "".join(written)


def _letter(letter: str) -> str | None:
    """None for one that pdfLaTeX does not have."""
    if letter in _SIGNS:
        return _SIGNS[letter]
    if letter.isascii():
        return letter if letter.isprintable() else " "
    if letter in _KNOWN or letter.lower() in _ACCENTED:
        return letter
    greek = _GREEK.fullmatch(unicodedata.name(letter, ""))
    if not greek or not "\u0391" <= letter <= "\u03c9" or greek[2] == "OMICRON":
        return None
    name = greek[2].replace("LAMDA", "LAMBDA")
    if greek[1] == "SMALL":
        return f"$\\{name.lower()}$"
    return f"$\\{name.title()}$" if greek[2] in _GREEK_CAPITALS else None


def foreign_letters(texts: Iterable[str]) -> list[str]:
    letters = (each for text in texts for each in unicodedata.normalize("NFC", text))
    return list(dict.fromkeys(each for each in letters if _letter(each) is None))


def tex_warnings(texts: Iterable[str]) -> list[str]:
    if not (letters := "".join(foreign_letters(texts))):
        return []
    return [
        f"pdfLaTeX prints ? for the letters {letters[:20]} of the .tex figures. To see them, "
        "\\input a figure into a document that has a font for them."
    ]
