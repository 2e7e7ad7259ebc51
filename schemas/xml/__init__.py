"""The XML messages: our XSDs, and codecs between them and the core's types."""

from schemas.xml.parsing import Unreadable, parse, safe_parser

__all__ = ["Unreadable", "parse", "safe_parser"]
