"""Text as people save it gives the clean file's result, or a message."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from hbf_algorithms.channels import load_channels

H = np.array([[1.5 + 2j, -3e-5 - 0.25j, 7j], [4 - 1j, 0.5 + 1e3j, -2 + 0j]])
CLEAN = "1.5+2i,-3e-5-0.25i,0+7i\n4-1i,0.5+1e3i,-2+0i\n"
PARTS = "1.5,2,-3e-5,-0.25,0,7\n4,-1,0.5,1e3,-2,0\n"
SPELLINGS = {
    "clean": CLEAN,
    "j": CLEAN.replace("i", "j"),
    "upper case": CLEAN.upper(),
    "spaced": CLEAN.replace("+", " + ").replace("-0.25", " - 0.25").replace(",", ", "),
    "spaces only": CLEAN.replace("+", " + ").replace(",", "   "),
    "tabs": CLEAN.replace(",", "\t").replace("\n", "\t\n"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "windows": "sep=,\r\n" + CLEAN.replace("\n", "\r\n,,\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "title and header": "Canal mesuré à 28 GHz,,\n\nant 1,ant 2,ant 3\n" + CLEAN.strip(),
    "comments": "% made today\n" + CLEAN + "# the end\n",
    "fenced": f"```csv\n{CLEAN}```\n",
    "units": "re1,im1,re2,im2,re3,im3\n(V),(V),[V],[V],-,-\n" + PARTS,
    "minus sign": CLEAN.replace("-", "\u2212"),
    "interleaved": "re1,im1,re2,im2,re3,im3\n" + PARTS,
    "unnumbered parts": "# real,imag,real,imag,real,imag\n" + PARTS,
    "halves": "Im(a),Im(b),Im(c),Re(a),Re(b),Re(c)\n2,-.25,7,1.5,-3e-5,0\n-1,1e3,0,4,.5,-2",
    "data frame": pd.DataFrame(H).to_csv(),
    "data frame without index": pd.DataFrame(H).to_csv(index=False),
}


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", axes=("rx", "tx"), **settings):
        (tmp_path / "H.CSV").write_bytes(text.encode(encoding))
        return load_channels(tmp_path / "H.CSV", axes=axes, **settings)

    return load


@pytest.mark.parametrize("text", SPELLINGS.values(), ids=SPELLINGS)
def test_spellings(load, text):
    assert_array_equal(load(text), H[None])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(load, encoding):
    for spelling in ("clean", "title and header"):
        assert_array_equal(load(SPELLINGS[spelling], encoding), H[None])


def test_numpy_savetxt(tmp_path):
    np.savetxt(tmp_path / "H.txt", H, header="two users")
    assert_array_equal(load_channels(tmp_path / "H.txt", axes=["user", "tx"]), H[None])


def test_parts_without_a_header_are_named_by_reshaping(load):
    assert_array_equal(load(PARTS, reshape=[2, -1, 2], axes=["rx", "tx", "re_im"]), H[None])


def test_index_columns_place_the_rows(load):
    rows = [f"{t + 1},{h.imag},{r + 1},{h.real}" for (r, t), h in np.ndenumerate(H)][::-1]
    assert_array_equal(load("\n".join(["TX,imag,User,real", *rows]), axes=None), H[None])
    with pytest.raises(ValueError, match="every combination once"):
        load("\n".join(["tx,imag,user,real", *rows[1:]]), axes=None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("4-1i", "4-1x"), "line 2, column 1: '4-1x' is not a number"),
        (CLEAN.replace("1.5+2i", "N/A"), "line 1, column 1"),
        (CLEAN.replace("0.5+1e3i", ""), "line 2, column 2"),
        (CLEAN.replace("4-1i", "NaN"), "NaN at rx 1, tx 0"),
        (CLEAN.replace("4-1i", "1+infi"), "infinity at rx 1, tx 0"),
        (CLEAN.replace("1.5+2i", "#DIV/0!"), "line 1, column 1"),
        (CLEAN.replace("4-1i", "#####"), "line 2, column 1"),
        ("1.5,(0.25)\n", "could mean a negative"),
        ("a,b,c,d\n" + CLEAN, "names 4 columns"),
        ("ant2,ant1,ant3\n" + CLEAN, "sort the columns"),
        (CLEAN[:-8], "line 2 has 2 cells"),
        (CLEAN[:-4], "truncated"),
        ("1,5+2i;1.000,5+1i\n", "decimal mark"),
        ("1 -2i 3 -4i\n", "one number or two"),
        ("1,1+2i,3+4i\n2,1+2i,3+4i\n", "like an index"),
        ("0,1\n0.5,0.7\n", "header or data"),
        ("magnitude,phase\n1,90\n", "real and imaginary parts"),
        ("snr,re,im\n1,2,3\n", "snr; rename or remove"),
    ],
)
def test_doubtful_text_is_refused(load, text, message):
    with pytest.raises(ValueError, match=message):
        load(text)
