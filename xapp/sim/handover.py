"""The configuration that the simulator writes for the xApp, kept in step with the user's own."""

import asyncio
import json
import os
import sys
from pathlib import Path
from typing import Any

import yaml

from xapp.config import Settings, SettingsWatcher
from xapp.errors import InputError
from xapp.files import read_document

_POLL_SECONDS = 0.25
_THE_SIMULATORS = ("ric", "instance")


def as_written(settings: Settings) -> dict[str, Any]:
    """Without defaults, since a share that is left out follows another."""
    return settings.model_dump(mode="json", exclude_none=True, exclude_unset=True)


async def pass_on_edits(own: SettingsWatcher, target: Path) -> None:
    """Copy each key that the user changes, and only those: `demo` changes others in the target."""
    simulated, passed_on = _network(own.settings), as_written(own.settings)
    while True:
        await asyncio.sleep(_POLL_SECONDS)
        try:
            if not (settings := own.poll()):
                continue
            latest, merged = as_written(settings), read_document(target).data
            for key in (latest.keys() | passed_on.keys()).difference(_THE_SIMULATORS):
                if key not in latest:
                    merged.pop(key, None)
                elif latest[key] != passed_on.get(key):
                    merged[key] = latest[key]
            write_settings(target, merged)
        except InputError as error:
            print(f"slicemap: {error}; the last good settings stay", file=sys.stderr, flush=True)
            continue
        passed_on = latest
        if _network(settings) != simulated:
            cause = "the simulated cells and slices stay as they were until the simulator is restarted"
            print(f"slicemap: {own.path}: {cause}", file=sys.stderr, flush=True)


def _network(settings: Settings) -> set[object]:
    return {(cell.key, settings.radio(cell)) for cell in settings.cells} | {
        item.key for item in settings.slices
    }


def write_settings(path: Path, settings: dict[str, Any]) -> Path:
    """In one step, since a running xApp may be watching the file."""
    if path.suffix == ".json":
        text = json.dumps(settings)
    else:
        dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
        text = yaml.dump(
            settings, Dumper=dumper, sort_keys=False, default_flow_style=None, allow_unicode=True
        )
    target = path.resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    draft = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8")
        draft.replace(target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return target
