"""CSV tables as spreadsheets export them."""

import csv
import difflib
import itertools
import math
import os
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal

from xapp.errors import InputError, quote
from xapp.files.text import MIB, FilePath, read_text, refusal

# Ten million rows of a traffic trace take about 250 MiB.
MOST_TABLE_BYTES = 512 * MIB
MOST_ROWS_ABOVE_HEADER = 100

_DELIMITERS = ",;\t|"
_DECLARED_DELIMITER = re.compile(r'\s*"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eE][-+]?[0-9]{1,3})?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_LONGEST_NUMBER = 100
_LONGEST_HEADING = 100


class Table:
    """Iterate over it for its rows. `columns` holds the required and optional columns that the file has."""

    def __init__(self, text: str, name: str, required: Sequence[str], optional: Sequence[str] = ()) -> None:
        self.name = name
        self._text = text
        self._marks: dict[str, set[str]] = {}
        self._delimiter, self._header_line, self._header = self._find_header(required)
        self._positions = self._find_columns(required, optional)
        self.columns = tuple(self._positions)

    def __iter__(self) -> Iterator["Row"]:
        width = len(self._header)
        least = max(position for position, heading in enumerate(self._header) if heading) + 1
        for line, fields in self._records(self._delimiter):
            if line <= self._header_line or not "".join(fields).strip():
                continue
            if len(fields) < least or (len(fields) > least and "".join(fields[width:]).strip()):
                if fields[0].startswith("#"):
                    continue
                cause = f"the row has {len(fields)} fields, but the header has {least}"
                cause += " (remove the Markdown fence)" * fields[0].startswith("```")
                raise refusal(self.name, line, cause)
            if fields != self._header:  # files joined end to end repeat it
                yield Row(self, line, fields)

    def _records(self, delimiter: str, *, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
        lines = (match[0] for match in _LINE.finditer(self._text))
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
        line = 1
        try:
            for fields in reader:
                yield line, fields
                line = reader.line_num + 1
        except csv.Error as error:
            raise refusal(self.name, line, f"not valid CSV: {error} (is a quote left open?)") from None

    def _find_header(self, required: Sequence[str]) -> tuple[str, int, list[str]]:
        """The first row, under any delimiter, that names most of the required columns."""
        declared = _DECLARED_DELIMITER.match(self._text)
        wanted = {_folded(column) for column in required}
        candidates = [
            (len(wanted.intersection(map(_folded, fields))), -line, delimiter, fields)
            for delimiter in (declared[1] if declared and declared[1] != '"' else _DELIMITERS)
            for line, fields in itertools.islice(
                self._records(delimiter, strict=False), MOST_ROWS_ABOVE_HEADER + 1
            )
        ]
        if not any("".join(fields).strip() for *_, fields in candidates):
            raise refusal(self.name, None, "the file is empty")
        found, line, delimiter, fields = max(candidates, key=lambda candidate: candidate[:2])
        if not found:
            cause = f"no header row names the columns {', '.join(required)}"
            raise refusal(self.name, None, f"{cause} in the first {MOST_ROWS_ABOVE_HEADER} rows")
        return delimiter, -line, fields

    def _find_columns(self, required: Sequence[str], optional: Sequence[str]) -> dict[str, int]:
        headings = [_folded(heading) for heading in self._header]
        others = set(headings) - {_folded(column) for column in (*required, *optional)}
        positions = {}
        for column in (*required, *optional):
            folded = _folded(column)
            if headings.count(folded) > 1:
                raise refusal(self.name, self._header_line, f"the column {quote(column)} is given twice")
            if folded in headings:
                positions[column] = headings.index(folded)
            # Other columns are ignored, so a misspelt optional one would be lost without a word.
            elif near := difflib.get_close_matches(folded, others, 1, 0.6 if column in required else 0.85):
                heading = self._header[headings.index(near[0])]
                cause = f"unknown column {quote(heading)}; did you mean {quote(column)}?"
                raise refusal(self.name, self._header_line, cause)
            elif column in required:
                raise refusal(self.name, self._header_line, f"the column {quote(column)} is missing")
        return positions

    def _decimal_marks(self, column: str) -> set[str]:
        """The marks that are no thousands separators in a column, as its other numbers prove."""
        if column not in self._marks:
            texts = (row.text(column, "") for row in self)
            proofs = (
                text for text in texts if _NUMBER.fullmatch(text) and not _MAYBE_THOUSANDS.fullmatch(text)
            )
            proven = {mark for text in proofs for mark in ".," if mark in text}
            self._marks[column] = proven or ({"."} if self._delimiter == "," else set())
        return self._marks[column]


class Row:
    """One row. An empty field, or a column that the file lacks, is an error unless there is a default."""

    __slots__ = ("_fields", "_table", "line")

    def __init__(self, table: Table, line: int, fields: list[str]) -> None:
        self._table = table
        self._fields = fields
        self.line = line

    def error(self, cause: str, column: str | None = None) -> InputError:
        """An error to raise that names the file, this line and the column."""
        return refusal(self._table.name, self.line, f"column {column}: {cause}" if column else cause)

    def text(self, column: str, default: str | None = None) -> str:
        position = self._table._positions.get(column)
        if position is not None and (text := self._fields[position].strip()):
            return text
        if default is None:
            raise self.error("the field is empty", column)
        return default

    def number(
        self, column: str, default: float | None = None, *, least: float = -math.inf, most: float = math.inf
    ) -> float:
        if default is not None and not self.text(column, ""):
            return default
        number = float(self._digits(column))
        self._check_range(column, number, least, most)
        return number

    def integer(
        self, column: str, default: int | None = None, *, least: float = -math.inf, most: float = math.inf
    ) -> int:
        if default is not None and not self.text(column, ""):
            return default
        digits = self._digits(column)
        self._check_range(column, float(digits), least, most)
        if digits.isdigit():
            return int(digits)
        if (number := Decimal(digits)) != int(number):
            raise self.error(f"{quote(self.text(column))} is not a whole number", column)
        return int(number)

    def _digits(self, column: str) -> str:
        """The field as Python spells numbers."""
        text = self.text(column)
        if len(text) > _LONGEST_NUMBER or not _NUMBER.fullmatch(text):
            hint = "; write it without units or thousands separators" if text[0].isdigit() else ""
            raise self.error(f"{quote(text)} is not a number{hint}", column)
        if text.isdigit():
            return text
        if _MAYBE_THOUSANDS.fullmatch(text) and self._table._decimal_marks(column) != {text[-4]}:
            whole = text[:-4] + text[-3:]
            cause = (
                f"{quote(text)} is ambiguous; write {whole} without a separator, or {text}0 for a fraction"
            )
            raise self.error(cause, column)
        return text.replace(",", ".")

    def _check_range(self, column: str, number: float, least: float, most: float) -> None:
        if math.isinf(number):
            raise self.error(f"{self.text(column)} is too large", column)
        if not least <= number <= most:
            bound = f"at least {least:,}" if number < least else f"at most {most:,}"
            raise self.error(f"must be {bound}, not {self.text(column)}", column)


def read_table(path: FilePath, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
    """Find the delimiter and the header. Letter case, spaces, `-` and `_` do not matter in headings."""
    return Table(read_text(path, MOST_TABLE_BYTES), os.fspath(path), required, optional)


def _folded(heading: str) -> str:
    return re.sub(r"[\s_-]+", "", heading[:_LONGEST_HEADING]).casefold().removeprefix("#")
