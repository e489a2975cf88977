"""From a path to text, whatever editor saved it."""

import codecs
import os
from pathlib import Path

from xapp.errors import InputError

FilePath = str | os.PathLike[str]

MIB = 1 << 20
# A profile of 10,000 cells and 64 slices takes 15 MiB as indented JSON.
MOST_BYTES = 32 * MIB

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Without a mark, the zero bytes of the first characters tell (YAML 1.2, section 5.2).
_ZERO_PATTERNS = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive; export or unpack it first",
    b"\xd0\xcf\x11\xe0": "an Office file; export it as text first",
    b"\x1f\x8b": "compressed with gzip; unpack it first",
    b"{\\rtf": "rich text; save it as plain text",
}
_DOS_END_OF_FILE = "\x1a"


def refusal(name: str, line: int | None, cause: str) -> InputError:
    """The one form of an error in a file."""
    return InputError(f"{name}, line {line}: {cause}" if line else f"{name}: {cause}")


def read_text(path: FilePath, most_bytes: int = MOST_BYTES) -> str:
    """A file's text, with no byte-order mark and with LF line ends."""
    return decode_text(read_bytes(path, most_bytes), os.fspath(path))


def read_foreign_text(path: FilePath, most_bytes: int = MOST_BYTES) -> str:
    """Another program's file, of which only ASCII values are used: its comments may be in any code page."""
    content = read_bytes(path, most_bytes)
    if _encoding_of(content) == "utf-8" and not content.startswith(tuple(_NOT_TEXT)):
        content = content.decode(errors="replace").encode()
    return decode_text(content, os.fspath(path))


def read_bytes(path: FilePath, most_bytes: int = MOST_BYTES) -> bytes:
    name = os.fspath(path)
    too_large = refusal(name, None, f"the file is larger than the limit of {most_bytes / MIB:g} MiB")
    try:
        with Path(path).open("rb") as file:
            if (size := os.fstat(file.fileno()).st_size) > most_bytes:
                raise too_large
            content = file.read() if size else file.read(most_bytes + 1)  # a pipe has no size
    except FileNotFoundError:
        raise refusal(name, None, "no such file") from None
    except IsADirectoryError:
        raise refusal(name, None, "this is a directory, not a file") from None
    except OSError as error:
        raise refusal(name, None, f"cannot be read: {error.strerror}") from None
    if len(content) > most_bytes:
        raise too_large
    return content


def decode_text(content: bytes, name: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32. A legacy code page is refused, since nothing says which one it is."""
    for signature, kind in _NOT_TEXT.items():
        if content.startswith(signature):
            raise refusal(name, None, f"the file is {kind}")
    encoding = _encoding_of(content)
    try:
        text = _with_plain_line_ends(content.decode(encoding))
    except UnicodeDecodeError as error:
        line = _with_plain_line_ends(content[: error.start].decode(encoding)).count("\n") + 1
        guess = "uses a legacy code page such as Windows-1252" if encoding == "utf-8" else "is damaged"
        cause = f"byte 0x{content[error.start]:02x} is not {encoding.upper()}: the file probably {guess}"
        raise refusal(name, line, f"{cause}; save it as UTF-8") from None
    if (zero := text.find("\0")) >= 0:
        raise refusal(name, text.count("\n", 0, zero) + 1, "a zero byte: this is not a text file")
    # Files joined with `cat` have a mark at the start of each part.
    return text.lstrip("\ufeff").replace("\n\ufeff", "\n").removesuffix(_DOS_END_OF_FILE)


def _encoding_of(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    return _ZERO_PATTERNS.get("".join("x" if byte else "0" for byte in content[:4]), "utf-8")


def _with_plain_line_ends(text: str) -> str:
    # CR CR LF is what CRLF becomes when Windows translates it a second time.
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
