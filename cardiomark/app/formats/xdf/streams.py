"""Lists the streams of an XDF file, and checks its chunks before pyxdf allocates for them."""

import struct
from dataclasses import dataclass
from xml.etree.ElementTree import Element

from defusedxml.ElementTree import fromstring

from cardiomark.app.formats.xml.values import number, text_at

_FILE_HEADER, _STREAM_HEADER, _SAMPLES, _STREAM_FOOTER = 1, 2, 3, 6


@dataclass
class Stream:
    """A stream's header, and how many samples it has."""

    number: int
    header: Element
    samples: int = 0

    @property
    def width(self) -> int:
        """The number of channels."""
        return int(number(text_at(self.header, "channel_count"), "the number of channels"))

    @property
    def fs(self) -> float:
        """The nominal rate; 0 for an irregular stream."""
        return number(text_at(self.header, "nominal_srate"), "the sampling rate")

    @property
    def is_text(self) -> bool:
        """Whether it holds markers rather than numbers."""
        return text_at(self.header, "channel_format") == "string"


def list_streams(data: bytes) -> tuple[list[Stream], int]:
    """The streams that have samples, and the byte at which the sound chunks end."""
    streams: dict[int, Stream] = {}
    position = len(b"XDF:")
    while position < len(data):
        length, start = _count(data, position)
        if length < 2 or start + length > len(data):
            break
        (tag,) = struct.unpack_from("<H", data, start)
        key = int.from_bytes(data[start + 2 : start + 6], "little")
        if tag in (_FILE_HEADER, _STREAM_FOOTER):
            if b"<!ENTITY" in data[start : start + length].replace(b"\0", b""):
                raise ValueError("its XML declares entities")
        elif tag == _STREAM_HEADER:
            text = data[start + 6 : start + length].decode(errors="replace")
            streams[key] = Stream(key, fromstring(text))
        elif tag == _SAMPLES:
            count, _ = _count(data, start + 6)
            if key not in streams or not 0 <= count * max(streams[key].width, 1) <= length:
                break
            streams[key].samples += count
        position = start + length
    return [stream for stream in streams.values() if stream.samples], position


def _count(data: bytes, position: int) -> tuple[int, int]:
    """A number that is led by its size, or -1, and the position after it."""
    size = data[position] if position < len(data) else 0
    end = position + 1 + size
    return (int.from_bytes(data[position + 1 : end], "little") if size in (1, 4, 8) else -1), end
