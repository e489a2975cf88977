import codecs
import gzip

import pytest

from xapp.errors import InputError
from xapp.files import decode_text, read_text

TEXT = "name: Zürich\nsite: 北 😀\n"


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_every_unicode_encoding_and_line_end_gives_the_same_text(encoding, mark, line_end):
    assert decode_text((mark + TEXT.replace("\n", line_end)).encode(encoding), "f") == TEXT


def test_marks_inside_joined_files_and_a_dos_end_of_file_are_dropped():
    assert decode_text(TEXT.encode("utf-8-sig") * 2 + b"\x1a", "f") == TEXT * 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "a: 1\r\nb: Zürich".encode("cp1252"),
            "f, line 2: byte 0xfc is not UTF-8.*code page.*save it as UTF-8",
        ),
        (codecs.BOM_UTF16_LE + b"a\0b", "f, line 1: .* not UTF-16-LE"),
        (b"abcd\n\0", "f, line 2: a zero byte"),
        (b"PK\x03\x04...", "workbook"),
        (gzip.compress(b"a: 1"), "gzip"),
    ],
    ids=["code page", "cut short", "binary", "workbook", "gzip"],
)
def test_what_is_not_unicode_text_is_refused_with_the_reason(content, message):
    with pytest.raises(InputError, match=message):
        decode_text(content, "f")


def test_a_missing_file_a_directory_and_a_huge_file_are_named(tmp_path):
    with pytest.raises(InputError, match="absent: no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a directory"):
        read_text(tmp_path)
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(33 << 20)
    with pytest.raises(InputError, match="huge: the file is larger than the limit of 32 MiB"):
        read_text(tmp_path / "huge")
    with pytest.raises(InputError, match="cannot be read: Not a directory"):
        read_text(tmp_path / "huge" / "below")
