"""du/include/slicemap.h for ctypes. A set of PRBs is a Python int."""

from ctypes import (
    POINTER,
    Structure,
    byref,
    c_char,
    c_char_p,
    c_double,
    c_int,
    c_size_t,
    c_uint,
    c_uint8,
    c_uint16,
    c_uint32,
    c_uint64,
    c_void_p,
    string_at,
)

from xapp.e2 import slice_map
from xapp.e2.ids import NO_SD


def struct(**fields):
    return type("Struct", (Structure,), {"_fields_": list(fields.items())})


Prbs = c_uint64 * 5
Slice = struct(plmn=c_char * 7, sst=c_uint8, sd=c_uint32)
Rectangle = c_uint16 * 4
Config = struct(
    plmn=c_char * 7,
    nci=c_uint64,
    first_channel=c_uint32,
    numerology=c_uint8,
    prbs=c_uint16 * 3,
    slices_per_slot=c_uint32,
    guard_khz=c_uint32,
    slice_reports=c_uint8,
    slices=POINTER(Slice),
    slice_count=c_size_t,
    reserved=POINTER(Rectangle),
    reserved_count=c_size_t,
)
Outcome = struct(size=c_size_t, bytes=c_uint8 * 192)
Terms = struct(
    minimum=c_uint32,
    maximum=c_uint32,
    numerology=c_uint8,
    lends=c_uint8,
    borrows=c_uint8,
    priority=c_uint8,
    power_reduction_db=c_uint8,
)
Place = struct(owned=Prbs, allowed=Prbs, quiet=Prbs)
Need = c_uint16 * 2
Turn = struct(slice=c_size_t, prbs=Prbs, most=c_uint)
Counts = struct(totals=c_uint64 * 7)
Load = struct(prbs=c_double, sent_kbps=c_double, arrived_kbps=c_double)

SIGNATURES = {
    "create": (c_void_p, c_void_p, c_size_t, c_void_p),
    "destroy": (None, c_void_p),
    "cell_at": (c_void_p, c_void_p, c_size_t),
    "offer_power": (c_int, c_void_p, c_uint),
    "set_least_grant": (None, c_void_p, c_uint),
    "offer_uplink": (c_int, c_void_p, c_size_t, c_uint, c_uint),
    "definition": (c_void_p, c_void_p, c_void_p),
    "control": (c_int, c_void_p, c_char_p, c_size_t, c_char_p, c_size_t, c_void_p),
    "begin_slot": (c_int, c_void_p, c_uint, c_uint),
    "look_ahead": (c_int, c_void_p, c_uint),
    "lower_cqi": (c_double, c_uint, c_double, c_uint),
    "terms_of": (POINTER(Terms), c_void_p, c_size_t),
    "place_of": (POINTER(Place), c_void_p, c_size_t, c_uint),
    "divide_slot": (None, c_void_p, c_void_p, c_uint, c_void_p),
    "uplink_binds": (c_int, c_void_p),
    "uplink_terms_of": (POINTER(Terms), c_void_p, c_size_t),
    "divide_uplink_slot": (None, c_void_p, c_void_p, c_uint, c_void_p),
    "divide_rest": (None, c_void_p, c_void_p, c_uint, c_void_p),
    "next_turn": (POINTER(Turn), c_void_p),
    "end_turn": (None, c_void_p, c_void_p),
    "count_slot": (None, c_void_p, c_uint, c_uint),
    "count_grant": (None, c_void_p, c_size_t, c_uint, c_uint, c_uint64),
    "publish_counts": (None, c_void_p, c_void_p),
    "counts_of": (Counts, c_void_p, c_size_t),
    "count_uplink_slot": (None, c_void_p, c_uint, c_uint),
    "count_uplink_grant": (None, c_void_p, c_size_t, c_uint, c_uint, c_uint64),
    "publish_uplink_counts": (None, c_void_p, c_void_p),
    "uplink_counts_of": (Counts, c_void_p, c_size_t),
    "load_between": (Load, c_void_p, c_void_p),
}


def declared(lib):
    for name, (result, *arguments) in SIGNATURES.items():
        function = getattr(lib, f"slicemap_{name}")
        function.restype, function.argtypes = result, arguments
    return lib


def as_int(prbs):
    return int.from_bytes(prbs, "little")


def as_prbs(bits):
    return Prbs.from_buffer_copy(bits.to_bytes(40, "little"))


class LibraryDu:
    """A node of one cell. The other keywords are the fields of slicemap_cell_config."""

    node = None

    def __init__(self, lib, cell, slices, prbs, reserved=(), max_power_reduction_db=0, **fields):
        self.lib = lib
        served = [
            Slice("".join(plmn).encode(), sst, NO_SD if sd is None else sd) for plmn, (sst, sd) in slices
        ]
        self.config = config = Config(
            "".join(cell.plmn).encode(),
            cell.nci,
            prbs=tuple(prbs),
            slices=(Slice * len(served))(*served),
            slice_count=len(served),
            reserved=(Rectangle * len(reserved))(*map(tuple, reserved)),
            reserved_count=len(reserved),
            **fields,
        )
        why = c_char_p()
        self.node = lib.slicemap_create(byref(config), 1, byref(why))
        if not self.node:
            raise ValueError(why.value.decode())
        self.cell = lib.slicemap_cell_at(self.node, 0)
        if max_power_reduction_db:
            assert lib.slicemap_offer_power(self.node, max_power_reduction_db)

    def __del__(self):
        self.lib.slicemap_destroy(self.node)

    def definition(self):
        size = c_size_t()
        return string_at(self.lib.slicemap_definition(self.node, byref(size)), size.value)

    def control(self, header, message):
        written = Outcome()
        reason = self.lib.slicemap_control(
            self.node, header, len(header), message, len(message), byref(written)
        )
        outcome = slice_map.decode_outcome(bytes(written.bytes[: written.size]))
        assert outcome.reason == reason
        return outcome

    def begin_slot(self, frame, slot):
        return bool(self.lib.slicemap_begin_slot(self.cell, frame, slot))

    def terms(self, index):
        return self.lib.slicemap_terms_of(self.cell, index).contents

    def offer_uplink(self, symbols_per_frame, least_prbs=1):
        assert self.lib.slicemap_offer_uplink(self.node, 0, symbols_per_frame, least_prbs)
        return self

    def uplink_shares(self, index):
        terms = self.lib.slicemap_uplink_terms_of(self.cell, index).contents
        return terms.minimum, terms.maximum

    def place(self, index, slot):
        place = self.lib.slicemap_place_of(self.cell, index, slot).contents
        return as_int(place.owned), as_int(place.allowed)

    def quiet(self, index, slot):
        return as_int(self.lib.slicemap_place_of(self.cell, index, slot).contents.quiet)

    def divide(self, unused, needs, grant, symbols=14, uplink=False):
        """What each slice was given in this slot. `grant(slice, prbs, most)` says what it takes of a turn."""
        given = [0] * len(needs)
        start = self.lib.slicemap_divide_uplink_slot if uplink else self.lib.slicemap_divide_slot
        start(self.cell, as_prbs(unused), symbols, (Need * len(needs))(*needs))
        while turn := self.lib.slicemap_next_turn(self.cell):
            index = turn.contents.slice
            given[index] = grant(index, as_int(turn.contents.prbs), turn.contents.most)
            unused &= ~given[index]
            self.lib.slicemap_end_turn(self.cell, as_prbs(unused))
        return given
