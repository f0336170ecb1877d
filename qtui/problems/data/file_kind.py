"""What a data file holds, told by its first bytes, and what is inside if it is compressed."""

import bz2
import gzip
import io
import lzma
import zipfile
from dataclasses import dataclass
from pathlib import Path

from qtui.base.arrays import UNREADABLE
from qtui.base.errors import InputError
from qtui.base.text import first_bytes

MAX_BYTES = 500_000_000
"""The most that is unpacked, or read of a file that can only be read whole."""

TEXT = "text"

_HDF5 = b"\x89HDF\r\n\x1a\n"
_KINDS = {
    b"\x93NUMPY": "npy",
    b"PK\x03\x04": "npz",
    b"MATLAB 7.3": "MAT 7.3",
    b"MATLAB 5.0": "MAT",
    b"CDF\x01": "NetCDF 3",
    b"CDF\x02": "NetCDF 3",
}
_PACKERS = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ\0": lzma.open}
_REFUSED = {
    b"PAR1": "a Parquet file. Save it as CSV",
    b"ARROW1": "a Feather file. Save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet. Save it as CSV",
    b"CDF\x05": "NetCDF of the kind CDF-5. Convert it with: nccopy -k nc4 OLD NEW",
    b"# Created by Octave": "in Octave's own format. Save it with save('-v7', ...)",
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "a pickle, which can run code and is never opened. Save it as CSV or .npz",
    ),
}


@dataclass(frozen=True)
class Contents:
    path: Path
    kind: str  # TEXT, "HDF5", or a value of _KINDS
    unpacked: bytes | None  # of a compressed file

    def source(self) -> Path | io.BytesIO:
        return self.path if self.unpacked is None else io.BytesIO(self.unpacked)


def contents_of(path: Path) -> Contents:
    head = first_bytes(path, 1032)
    try:
        unpacked = _unpack(path, head)
    except InputError:
        raise
    except (*UNREADABLE, lzma.LZMAError):
        raise InputError(f"'{path}' is damaged or cut short. Copy or save it again.") from None
    if unpacked is not None and len(unpacked) > MAX_BYTES:
        raise InputError(f"'{path}' unpacks to over {MAX_BYTES / 1e6:g} MB. Give a part of it.")
    return Contents(path, _kind(path, head if unpacked is None else unpacked[:1032]), unpacked)


def _unpack(path: Path, head: bytes) -> bytes | None:
    for mark, opener in _PACKERS.items():
        if head.startswith(mark):
            with opener(path) as file:  # type: ignore[operator]
                return bytes(file.read(MAX_BYTES + 1))
    if not head.startswith(b"PK\x03\x04"):
        return None
    with zipfile.ZipFile(path) as archive:
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if any(name.endswith(".npy") for name in names):
            return None
        if {"[Content_Types].xml", "content.xml"} & set(names):
            raise InputError(f"'{path}' is a spreadsheet. Save it as CSV.")
        if len(names) != 1:
            raise InputError(f"'{path}' holds {len(names)} files. Unpack it, and name one of them.")
        with archive.open(names[0]) as member:
            return member.read(MAX_BYTES + 1)


def _kind(path: Path, head: bytes) -> str:
    for mark, what in _REFUSED.items():
        if head.startswith(mark):
            raise InputError(f"'{path}' is {what}.")
    for mark, kind in _KINDS.items():
        if head.startswith(mark):
            return kind
    if any(head.startswith(_HDF5, offset) for offset in (0, 512, 1024)):
        return "HDF5"
    # The oldest MAT files have no mark, but a zero among their first four bytes.
    return "MAT" if path.suffix.lower() == ".mat" and b"\0" in head[:4] else TEXT
