"""The XML messages: our XSDs, and codecs between them and the core's types."""

from schemas.xml.catalogue import schema_files
from schemas.xml.notices import write_notice
from schemas.xml.parsing import Unreadable, parse, safe_parser
from schemas.xml.responses import read_response, write_response
from schemas.xml.uploads import read_upload, write_upload
from schemas.xml.verdicts import read_verdict, write_verdict

__all__ = [
    "Unreadable",
    "parse",
    "read_response",
    "read_upload",
    "read_verdict",
    "safe_parser",
    "schema_files",
    "write_notice",
    "write_response",
    "write_upload",
    "write_verdict",
]
