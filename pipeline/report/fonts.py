"""Fonts for users' titles and labels in scripts that Matplotlib's own font lacks."""

import functools
from collections.abc import Iterable
from contextlib import suppress

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_DEFAULT = "DejaVu Sans"


def add_fallback_fonts(artist: Artist) -> None:
    for text in artist.findobj(Text):
        needed = {_family_with(letter) for letter in text.get_text() if not letter.isascii()}
        if families := sorted(filter(None, needed), key=lambda name: (name != _DEFAULT, name)):
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *families])))


def font_warnings(texts: Iterable[str]) -> list[str]:
    """One warning if no installed font has some of these letters."""
    letters = "".join(dict.fromkeys(c for text in texts for c in text if not _family_with(c)))
    warning = (
        f"No font on this machine has the letters {letters[:20]}, so the figures show boxes for "
        "them. Install one that has, such as Noto, delete Matplotlib's font cache, and run "
        "`hbf report`."
    )
    return [warning] if letters else []


@functools.cache
def _family_with(letter: str) -> str | None:
    if letter.isascii() or not letter.isprintable():
        return _DEFAULT
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda f: (f.name != _DEFAULT, f.name))
    for font in (
        each for each in fonts if each.style == "normal" and "Last Resort" not in each.name
    ):
        with suppress(OSError, RuntimeError):  # removed since it was listed, or only of bitmaps
            if FT2Font(font.fname).get_char_index(ord(letter)):
                return font.name
    return None
