"""Builds XML elements from Python's values."""

from xml.etree.ElementTree import Element, SubElement


def add(parent: Element, tag: str, **attributes: object) -> Element:
    """Adds a child, with floats to six digits. An attribute's name that Python reserves ends in an underscore."""
    texts = {key.rstrip("_"): f"{v:.6g}" if isinstance(v, float) else str(v) for key, v in attributes.items()}
    return SubElement(parent, tag, texts)


def exact(value: float) -> str:
    """Writes a time or a position in full: on a clock of weeks, six digits would not tell the seconds."""
    return f"{value:.15g}"
