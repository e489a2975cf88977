"""The files of a recording, within a limit. A write that fails leaves every file as it was before."""

import contextlib
import os
from collections.abc import Mapping
from pathlib import Path

from xapp.files.recording import ABOUT, EVENTS, NETWORK, START, numbered_parts, part_name
from xapp.recording.tables import HEADERS

_FILES = (ABOUT, START, NETWORK, EVENTS, *HEADERS)
_UNFINISHED = "unfinished"


class OverLimit(Exception):
    """Even without the older parts, there is no room."""


class Parts:
    """What an earlier run left in the folder stays, and counts toward the limit."""

    def __init__(self, folder: Path, most_bytes: int) -> None:
        self._folder, self._most = folder, most_bytes
        self._older = {path: _size(path) for path in numbered_parts(folder).values()}
        self._path: Path | None = None
        self._sizes: dict[str, int] = {}

    @property
    def is_open(self) -> bool:
        return self._path is not None

    @property
    def appended(self) -> int:
        return sum(self._sizes.values()) - self._sizes.get(START, 0) - self._sizes.get(NETWORK, 0)

    def begin(self, files: Mapping[str, bytes]) -> None:
        self.end()
        self._make_room(sum(map(len, files.values())))
        self._folder.mkdir(parents=True, exist_ok=True)
        path = self._folder / part_name(max(numbered_parts(self._folder), default=0) + 1)
        path.mkdir()
        self._path = path
        try:
            self.append({name: data for name, data in files.items() if name != ABOUT})
            self.replace(ABOUT, files[ABOUT])
        except OSError:
            self._path, self._sizes = None, {}
            _remove(path)
            raise

    def append(self, files: Mapping[str, bytes]) -> None:
        assert self._path is not None
        self._make_room(sum(map(len, files.values())))
        try:
            for name, data in files.items():
                with (self._path / name).open("ab") as file:
                    file.write(data)
        except OSError:
            for name in files:
                with contextlib.suppress(OSError):
                    os.truncate(self._path / name, self._sizes.get(name, 0))
            raise
        self._sizes |= {name: self._sizes.get(name, 0) + len(data) for name, data in files.items()}

    def replace(self, name: str, data: bytes) -> None:
        assert self._path is not None
        self._make_room(len(data))
        try:
            (self._path / _UNFINISHED).write_bytes(data)
            (self._path / _UNFINISHED).replace(self._path / name)
        finally:
            (self._path / _UNFINISHED).unlink(missing_ok=True)
        self._sizes[name] = len(data)

    def end(self) -> None:
        if self._path:
            self._older[self._path] = sum(self._sizes.values())
        self._path, self._sizes = None, {}

    def _make_room(self, wanted: int) -> None:
        own = sum(self._sizes.values()) + wanted
        if own > self._most:
            raise OverLimit
        while own + sum(self._older.values()) > self._most:
            oldest = next(iter(self._older))
            _remove(oldest)
            del self._older[oldest]


def _size(part: Path) -> int:
    return sum((part / name).stat().st_size for name in _FILES if (part / name).is_file())


def _remove(part: Path) -> None:
    """Only our own files: a user may have put notes beside them."""
    for name in (*_FILES, _UNFINISHED):
        (part / name).unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        part.rmdir()
