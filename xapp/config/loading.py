"""Find the settings, read them, and notice when they change."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from xapp.config.environment import with_environment
from xapp.config.fields import doubtful_shares
from xapp.config.model import parse
from xapp.config.platform import FILE_KEYS
from xapp.config.plugins import ROLES, seen_from
from xapp.config.settings import Settings
from xapp.errors import InputError, KeyPath
from xapp.files import decode_text, parse_document, read_bytes

log = logging.getLogger(__name__)

DESCRIPTOR_NAME = "config-file.json"
_DESCRIPTOR_KEYS = frozenset({"controls", "containers", "messaging", "xapp_name"})


def load_settings(
    path: str | os.PathLike[str] | None = None, environ: Mapping[str, str] = os.environ
) -> Settings:
    """Read a configuration file, or the `controls` of an xApp descriptor; with no path, the platform's."""
    watcher = SettingsWatcher(path, environ)
    watcher.log_warnings()
    return watcher.settings


class SettingsWatcher:
    """Holds the last good settings of a file.

    It opens the file by name at every poll and compares content. Kubernetes updates a ConfigMap by swapping a
    symbolic link, which a watch on the inode sees once at best, and which may leave size and time unchanged.
    """

    def __init__(
        self, path: str | os.PathLike[str] | None = None, environ: Mapping[str, str] = os.environ
    ) -> None:
        self.path = _descriptor_path(environ) if path is None else Path(path)
        self._environ = dict(environ)
        self._content: bytes | None = read_bytes(self.path)
        self._is_pipe = not self.path.is_file()  # which can be read only once
        self.warnings: list[str] = []  # about what was taken, and looks like a mistake
        self.settings = self._parse(self._content)
        self.is_good = True  # False while the file is refused

    def log_warnings(self) -> None:
        for warning in self.warnings:
            log.warning("%s", warning)

    def poll(self) -> Settings | None:
        """New settings, or None if they are as before.

        A file that has turned bad raises InputError, once for each content, and `settings` stays.
        """
        if self._is_pipe:
            return None
        try:
            content = read_bytes(self.path)
        except InputError:
            if self._content is None:
                return None
            self._content, self.is_good = None, False
            raise
        if content == self._content:
            return None
        self._content, self.is_good = content, False
        settings = self._parse(content)
        self.is_good = True
        if settings == self.settings:
            return None
        self.settings = settings
        return settings

    def _parse(self, content: bytes) -> Settings:
        name = str(self.path)
        document = parse_document(decode_text(content, name), name)
        data = document.data
        under: KeyPath = ()
        if isinstance(data, dict) and not _DESCRIPTOR_KEYS.isdisjoint(data) and "cells" not in data:
            if "controls" not in data:
                raise InputError(f"{name}: this xApp descriptor has no 'controls', which hold the settings")
            data, under = data["controls"], ("controls",)
        data, overrides = with_environment(self._with_paths_from_here(data), self._environ)
        try:
            settings = parse(Settings, data)
        except InputError as error:
            for override in overrides:
                if error.path == (override.section, override.key):
                    raise InputError(f"environment variable {override.variable}: {error.cause}") from None
            with document.blame(under):
                raise
        slices = (data.get("slices") if isinstance(data, dict) else None) or ()
        self.warnings = [
            str(document.locate(InputError(doubt.cause, (*under, "slices", index, *doubt.path))))
            for index, item in enumerate(slices)
            for doubt in doubtful_shares(item)
        ]
        return settings

    def _with_paths_from_here(self, data: object) -> object:
        data = _with_changed(data, "ric", FILE_KEYS, lambda name: str(self.path.parent / name))
        return _with_changed(data, "plugins", ROLES, lambda name: seen_from(self.path.parent, name))


def _with_changed(data: object, section: str, keys: Iterable[str], change: Callable[[str], str]) -> object:
    if not isinstance(data, dict) or not isinstance(values := data.get(section), dict):
        return data
    changed = {key: change(text) for key in keys if (text := values.get(key)) and isinstance(text, str)}
    return {**data, section: values | changed}


def _descriptor_path(environ: Mapping[str, str]) -> Path:
    place = environ.get("CONFIG_FILE") or environ.get("XAPP_DESCRIPTOR_PATH")
    if not place:
        raise InputError("no configuration: give --config FILE, or set XAPP_DESCRIPTOR_PATH or CONFIG_FILE")
    path = Path(place)
    return path / DESCRIPTOR_NAME if path.is_dir() else path
