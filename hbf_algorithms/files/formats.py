"""Formats that are not read, by their first bytes, so that the message can name them."""

import re

from hbf_algorithms.files.stored import ChannelFileError

_V7, _UNPACK, _NUMPY = "save it again with save -v7", "unpack it", "save H with numpy.save"
_OTHER_FORMATS = (
    (rb"Octave-1-[LB]", "Octave's binary format", _V7),
    (rb"# Created by Octave|# name: \w+\r?\n# type: ", "Octave's own text format", _V7),
    (rb"[\0-\x34]\0\0\0.{8}[\0\1]\0\0\0[\1-\x40]\0\0\0[A-Za-z]", "a version 4 MAT-file", _V7),
    (rb"\0\0[\3\4].{9}\0\0\0[\0\1]\0\0\0[\1-\x40][A-Za-z]", "a version 4 MAT-file", _V7),
    (rb"\x1f\x8b", "a gzip archive, as Octave's save -zip writes too", f"{_UNPACK}, or {_V7}"),
    (rb"BZh\d1AY", "a bzip2 archive", _UNPACK),
    (rb"\xfd7zXZ", "an xz archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar", "a 7z, RAR or tar archive", _UNPACK),
    (rb"CDF[\1\2\5]", "netCDF-3", "save it as netCDF-4"),
    (rb"\x0e\x03\x13\x01", "HDF4", "convert it to HDF5"),
    (rb"PAR1", "Parquet", "save the table as CSV"),
    (rb"ARROW1|FEA1", "Feather", "save the table as CSV"),
    (rb"SQLite format", "an SQLite database", "save the table as CSV"),
    (rb"\xd0\xcf\x11\xe0", "an old Excel or Office file", "save the sheet as CSV"),
    (rb"TDSm", "LabVIEW's TDMS", _NUMPY),
    (rb"SIMPLE  =", "FITS", _NUMPY),
    (rb'.{4}\0{4}\{"', "safetensors", _NUMPY),
    (rb"%PDF|\x89PNG|\xff\xd8\xff", "a PDF or an image", "give the file of the numbers"),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch the file with git lfs pull"),
)
_OTHER_TEXTS = (
    (r"\A\s*(\[\s*)*\{\s*[\"']", "JSON", _NUMPY),
    (r"\A\s*<[?!a-zA-Z]", "XML or HTML", "save the table as CSV"),
    (r"\A%%MatrixMarket", "Matrix Market", _NUMPY),
    (r"^@relation\b", "ARFF", "save the table as CSV"),
    (r"^# *([kmg]?hz +[syzhg]\b|[syzhg] +(ri|ma|db)\b)", "Touchstone", _NUMPY),
    (r"^ *- +-? *[-\d(]\S*\n *- ", "YAML", _NUMPY),
)


def refuse_other_format(head: bytes) -> None:
    for signature, name, cure in _OTHER_FORMATS:
        if re.match(signature, head, re.DOTALL):
            raise not_read(name, cure)


def refuse_other_text(text: str) -> None:
    for signature, name, cure in _OTHER_TEXTS:
        if re.search(signature, text[:4096], re.IGNORECASE | re.MULTILINE):
            raise not_read(name, cure)


def not_read(name: str, cure: str = _NUMPY) -> ChannelFileError:
    return ChannelFileError(f"this is {name}, which is not read: {cure}")
