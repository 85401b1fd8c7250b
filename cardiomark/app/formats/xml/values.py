"""Takes values from XML elements. A missing or malformed one raises ValueError."""

import base64
import binascii
import re
from datetime import datetime
from xml.etree.ElementTree import Element

import numpy as np


def text_at(element: Element, path: str) -> str:
    """The text of the first element at a path; "" if there is none."""
    return (element.findtext(path) or "").strip()


def attribute_at(element: Element, path: str, name: str) -> str:
    """An attribute of the first element at a path; "" if there is none."""
    found = element.find(path)
    return "" if found is None else found.get(name, "").strip()


def number(text: str, what: str) -> float:
    """Carts set to a European locale write decimal commas."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        raise ValueError(f"{what} is missing or not a number") from None
    if not abs(value) < 1e12:
        raise ValueError(f"{what} is out of range")
    return value


def integers(text: str, what: str) -> np.ndarray:
    """Whole numbers between spaces or commas, as float64."""
    if re.search(r",\s*,", text.strip(", \t\r\n")):
        raise ValueError(f"some of {what} are empty")
    try:
        values = np.array(text.replace(",", " ").split(), dtype=np.float64)
    except ValueError:
        raise ValueError(f"{what} are not all numbers") from None
    if not (np.abs(values) < 2**53).all() or (values % 1).any():
        raise ValueError(f"{what} are not all whole numbers")
    return values


def from_base64(text: str, what: str) -> bytes:
    """Strictly, since skipping a bad character would shift every later sample."""
    try:
        return base64.b64decode("".join(text.split()), validate=True)
    except (binascii.Error, ValueError):
        raise ValueError(f"{what} are not valid Base64") from None


def moment(text: str, *layouts: str) -> datetime | None:
    """The time in the first `strptime` layout that fits."""
    for layout in layouts:
        try:
            return datetime.strptime(text, layout)
        except ValueError:
            continue
    return None
