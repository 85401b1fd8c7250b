"""Turns the bytes of headers and text files into text."""

import codecs

HEAD_BYTES = 65_536
"""How much of a file decides its encoding and its format."""

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode_field(data: bytes) -> str:
    """Text that ought to be ASCII but may be UTF-8 or Western European, up to its first NUL."""
    data = data.partition(b"\0")[0]
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def find_encoding(head: bytes) -> str:
    """The encoding of a text file, from its first bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 3 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return _code_page(head)
    return "utf-8"


def _code_page(head: bytes) -> str:
    """Tell common code pages apart by the words that matter, which are too few for statistics."""
    for encoding, words in (
        ("cp1251", ("мкв", "мв", "экг", "екг", "время", "час", "отведение", "частота")),
        ("cp932", ("μv", "時間", "心電", "サンプ")),
        ("gbk", ("μv", "时间", "心电", "采样")),
    ):
        if any(word in head.decode(encoding, errors="replace").lower() for word in words):
            return encoding
    return "cp1252"


def decode_head(head: bytes) -> str:
    """The first bytes of a file as text, in the encoding that they show."""
    return head.decode(find_encoding(head), errors="replace")


def is_text(text: str) -> bool:
    """Whether decoded bytes are text, which has next to no control characters."""
    sample = text[:4096].rstrip("\0")
    controls = sum(character < " " and character not in "\t\n\r\f\x1a" for character in sample)
    return controls <= len(sample) / 100
