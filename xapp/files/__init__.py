"""Read files as people save them: the clean result, or an error that names file, place and cause."""

from xapp.files.document import Document, parse_document, parse_foreign_documents, read_document
from xapp.files.scalars import spelling
from xapp.files.table import Row, Table, read_table
from xapp.files.text import decode_text, read_bytes, read_text

__all__ = [
    "Document",
    "Row",
    "Table",
    "decode_text",
    "parse_document",
    "parse_foreign_documents",
    "read_bytes",
    "read_document",
    "read_table",
    "read_text",
    "spelling",
]
