from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Cell(_message.Message):
    __slots__ = ["acknowledged", "control", "epoch", "estimates", "geometry", "planned", "slices", "version"]
    ACKNOWLEDGED_FIELD_NUMBER: _ClassVar[int]
    CONTROL_FIELD_NUMBER: _ClassVar[int]
    EPOCH_FIELD_NUMBER: _ClassVar[int]
    ESTIMATES_FIELD_NUMBER: _ClassVar[int]
    GEOMETRY_FIELD_NUMBER: _ClassVar[int]
    PLANNED_FIELD_NUMBER: _ClassVar[int]
    SLICES_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    acknowledged: Grant
    control: str
    epoch: int
    estimates: bytes
    geometry: int
    planned: Grant
    slices: str
    version: int
    def __init__(self, version: _Optional[int] = ..., slices: _Optional[str] = ..., control: _Optional[str] = ..., geometry: _Optional[int] = ..., estimates: _Optional[bytes] = ..., planned: _Optional[_Union[Grant, _Mapping]] = ..., acknowledged: _Optional[_Union[Grant, _Mapping]] = ..., epoch: _Optional[int] = ...) -> None: ...

class Grant(_message.Message):
    __slots__ = ["keep_out", "power_db", "rectangles", "resting", "terms", "tiles", "uplink"]
    KEEP_OUT_FIELD_NUMBER: _ClassVar[int]
    POWER_DB_FIELD_NUMBER: _ClassVar[int]
    RECTANGLES_FIELD_NUMBER: _ClassVar[int]
    RESTING_FIELD_NUMBER: _ClassVar[int]
    TERMS_FIELD_NUMBER: _ClassVar[int]
    TILES_FIELD_NUMBER: _ClassVar[int]
    UPLINK_FIELD_NUMBER: _ClassVar[int]
    keep_out: bytes
    power_db: bytes
    rectangles: bytes
    resting: bool
    terms: bytes
    tiles: bytes
    uplink: bytes
    def __init__(self, tiles: _Optional[bytes] = ..., rectangles: _Optional[bytes] = ..., terms: _Optional[bytes] = ..., keep_out: _Optional[bytes] = ..., resting: bool = ..., power_db: _Optional[bytes] = ..., uplink: _Optional[bytes] = ...) -> None: ...

class Policies(_message.Message):
    __slots__ = ["policies", "version"]
    POLICIES_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    policies: _containers.RepeatedCompositeFieldContainer[Policy]
    version: int
    def __init__(self, version: _Optional[int] = ..., policies: _Optional[_Iterable[_Union[Policy, _Mapping]]] = ...) -> None: ...

class Policy(_message.Message):
    __slots__ = ["changed_ns", "id", "json", "type"]
    CHANGED_NS_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    JSON_FIELD_NUMBER: _ClassVar[int]
    TYPE_FIELD_NUMBER: _ClassVar[int]
    changed_ns: int
    id: bytes
    json: str
    type: int
    def __init__(self, type: _Optional[int] = ..., id: _Optional[bytes] = ..., changed_ns: _Optional[int] = ..., json: _Optional[str] = ...) -> None: ...

class Subscription(_message.Message):
    __slots__ = ["digest", "id", "instance"]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    INSTANCE_FIELD_NUMBER: _ClassVar[int]
    digest: bytes
    id: bytes
    instance: int
    def __init__(self, digest: _Optional[bytes] = ..., id: _Optional[bytes] = ..., instance: _Optional[int] = ...) -> None: ...

class Subscriptions(_message.Message):
    __slots__ = ["node", "owner", "subscriptions", "version"]
    NODE_FIELD_NUMBER: _ClassVar[int]
    OWNER_FIELD_NUMBER: _ClassVar[int]
    SUBSCRIPTIONS_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    node: bytes
    owner: str
    subscriptions: _containers.RepeatedCompositeFieldContainer[Subscription]
    version: int
    def __init__(self, version: _Optional[int] = ..., owner: _Optional[str] = ..., node: _Optional[bytes] = ..., subscriptions: _Optional[_Iterable[_Union[Subscription, _Mapping]]] = ...) -> None: ...
