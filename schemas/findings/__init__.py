"""The findings of a test of conformance, as XML to sign, as a page to read, and as JUnit XML."""

from schemas.findings.html import write_html
from schemas.findings.junit import write_junit
from schemas.findings.text import legible
from schemas.findings.wording import tally
from schemas.findings.xml import read_xml, schema_files, write_xml

__all__ = ["legible", "read_xml", "schema_files", "tally", "write_html", "write_junit", "write_xml"]
