"""The recorded vectors, and two independent ASN.1 libraries on the official modules."""

import functools
import json

import asn1tools
import pytest

from tests.shared import SHARED

_VECTORS = SHARED / "vectors" / "e2" / "vectors.json"
VECTORS = {one["id"]: one for one in json.loads(_VECTORS.read_text())["vectors"]} if _VECTORS.exists() else {}

_MODULES = {
    "v2.00": ["e2sm-common-v2.00.asn", "e2sm-kpm-v2.00.asn"],
    "v2.03": ["e2sm-kpm-v2.03.asn"],
    "v3": ["e2sm-kpm-v3.00.asn"],
    "v4": ["e2sm-common-v5.00.asn", "e2sm-kpm-v4.00.asn"],
    "rc": ["e2sm-rc-v1.03.asn"],
    "rc5": ["e2sm-common-v5.00.asn", "e2sm-rc-v5.00.asn"],
}


def raw(vector_id):
    return bytes.fromhex(VECTORS[vector_id]["hex"])


def each_vector(*kinds):
    chosen = [key for key, vector in VECTORS.items() if not kinds or vector["kind"] in kinds]
    return pytest.mark.parametrize("vector_id", chosen or ["absent"])


@functools.cache
def parsed(version):
    return asn1tools.parse_files([str(SHARED / "asn1" / name) for name in _MODULES[version]])


@functools.cache
def official(version):
    """asn1tools on one version's modules."""
    return asn1tools.compile_files([str(SHARED / "asn1" / name) for name in _MODULES[version]], "per")


def as_tree(value):
    """A value of asn1tools in the form that `slicemap decode` prints."""
    if isinstance(value, dict):
        return {key: as_tree(item) for key, item in value.items()}
    if isinstance(value, list):
        return [as_tree(item) for item in value]
    if isinstance(value, tuple) and isinstance(value[0], str):
        return {value[0]: as_tree(value[1])}
    if isinstance(value, tuple):
        return {"bits": value[1], "value": int.from_bytes(value[0]) >> (-value[1] % 8)}
    return value.hex() if isinstance(value, bytes | bytearray) else value


def read_back(version, type_name, data):
    """What the official module makes of our bytes, which it must also write the same."""
    value = official(version).decode(type_name, data, check_constraints=True)
    assert official(version).encode(type_name, value) == data
    return as_tree(value)
