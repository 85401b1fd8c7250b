"""Recognises a file's format by its content."""

import re
from pathlib import Path

from cardiomark.app.formats.decoding import find_encoding, is_text
from cardiomark.app.formats.windows import read_head

HEAD_BYTES = 65_536

_SIGNATURES = (
    ("hdf5", rb"\x89HDF\r\n\x1a\n"),
    ("dicom", rb".{128}DICM"),
    ("dicom", rb"[\x02\x08]\x00[\x00\x01\x05\x08\x12\x16]\x00.{2,600}1\.2\.840\.10008\."),
    ("edf", rb"\xffBIOSEMI|0 {7}[^\r\n]{176}[ \d\0]{8}[^\r\n]{60}[ \d\0]{4}"),
    ("ishne", rb"ISHNE1\.0"),
    ("ishne beats", rb"ANN  1\.0"),
    ("scp", rb".{16}SCPECG"),
    ("pdf", rb"%PDF-"),
    ("zip", rb"PK\x03\x04"),
    ("office", rb"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"),
    ("gzip", rb"\x1f\x8b\x08[\x00\x08]"),
    ("picture", rb"\x89PNG\r\n|\xff\xd8\xff[\xe0\xe1]..(?:JFIF|Exif)"),
    ("sqlite", rb"SQLite format 3\x00"),
    ("matlab", rb"MATLAB \d\.\d MAT-file"),
)


def sniff(path: Path) -> str:
    """The name of a signature above, or "empty", "xml", "text" or "binary"."""
    head = read_head(path, HEAD_BYTES)
    if not head:
        return "empty"
    for kind, signature in _SIGNATURES:
        if re.match(signature, head, re.DOTALL):
            return kind
    if _is_early_scp(head, path.stat().st_size):
        return "scp"
    text = head_text(path)
    if not is_text(text):
        return "binary"
    return "xml" if re.match(r"\s*<(?:\?xml|!|[\w:]+[^\n<>]*>\s*<|[\w:]+\s)", text) else "text"


def head_text(path: Path) -> str:
    head = read_head(path, HEAD_BYTES)
    return head.decode(find_encoding(head), errors="replace")


def _is_early_scp(head: bytes, size: int) -> bool:
    """Early versions lack the word SCPECG, but start with the file's size and section 0."""
    return size > 128 and int.from_bytes(head[2:6], "little") == size and head[8:10] == b"\0\0"
