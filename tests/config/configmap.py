"""A ConfigMap volume, as the kubelet keeps it."""

import shutil
import tempfile
from pathlib import Path


def mount_config_map(directory, files):
    """Write or update the volume: each file links through ..data, which is swapped to a new directory."""
    directory.mkdir(parents=True, exist_ok=True)
    data = directory / "..data"
    old = data.resolve() if data.exists() else None
    new = Path(tempfile.mkdtemp(prefix="..", dir=directory))
    for name, text in files.items():
        (new / name).write_text(text, encoding="utf-8", newline="")
    (directory / "..data_tmp").symlink_to(new.name)
    (directory / "..data_tmp").replace(data)
    for name in files:
        if not (directory / name).is_symlink():
            (directory / name).symlink_to(f"..data/{name}")
    if old:
        shutil.rmtree(old)
