"""Write the configuration of a network of gNBs, with comments on what to check."""

import collections
import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from xapp.config.gnb.model import Gnb, GnbCell, Shares
from xapp.config.model import parse
from xapp.config.radio import CHANNEL_KHZ, Radio
from xapp.config.settings import Settings
from xapp.e2.ids import Plmn, SliceKey
from xapp.errors import InputError
from xapp.files import parse_document

_WIDTH = 110
_LARGEST_CLIQUE = 32  # more cells than this hardly all hear each other
_SERVICE_TYPES = {1: "embb", 2: "urllc", 3: "miot", 4: "v2x"}  # TS 23.501, table 5.15.2.2-1
_METRES_A_DEGREE = 111_195
_OVERBOOKED = (
    "  # The gNBs' minimums add up to more than 100%, so they are listed only under each cell's gnb_slices."
)
_RIC = """\
# Where the RIC is. No address is assumed; `slicemap check` tries those that you give.
# ric:
#   submgr: http://HOST:8088
#   e2mgr: http://HOST:3800
#   sdl: HOST:6379
#   route_manager: HOST:4561    # ask for route tables, or
#   routes: routes.rtg          # read static ones, from beside this file
#   appmgr: http://HOST:8080    # these two where the RIC has them
#   a1: http://HOST:10000
# instance: {host: HOST, bind: 0.0.0.0}   # where the RIC reaches slicemap, and where it listens"""

_Slices = dict[SliceKey, tuple[str, list[Shares]]]  # each one's name, and its shares in its cells


class _Placed(NamedTuple):
    name: str
    gnb: Gnb
    cell: GnbCell

    @property
    def rb_khz(self) -> int:
        return CHANNEL_KHZ << self.cell.radio.numerology

    @property
    def stop_khz(self) -> int:
        return self.cell.first_khz + self.cell.radio.prbs * self.rb_khz


def draft_settings(gnbs: Sequence[Gnb]) -> str:
    """YAML that `load_settings` accepts."""
    cells = _named_cells(gnbs)
    carriers = _carriers(cells)
    plmn = cells[0].cell.plmn
    slices = _slices(cells)
    overbooked = sum(min(each.minimum for each in shares) for _, shares in slices.values()) > 100
    lines = [
        *_comment("Made by `slicemap init`. Read the notes, and then run `slicemap check --config FILE`."),
        *(line for gnb in gnbs for line in _notes(gnb)),
        "",
        "version: 1",
        f"plmn: {_plmn(plmn)}",
        *_period(gnbs),
        "",
        "# Only cells on one carrier interfere. RBs and slots count in the carrier's spacing.",
        "carriers:",
        *(line for name, members in carriers.items() for line in _carrier(name, members[0])),
        "",
        "# Shares are percent of each cell: dedicated <= minimum <= maximum. Policies can change them.",
        "slices:",
        *[_OVERBOOKED] * overbooked,
        *(
            _slice(name, key, [Shares(0, 0, each.maximum) for each in shares] if overbooked else shares, plmn)
            for key, (name, shares) in slices.items()
        ),
        "",
        "cells:",
        *(line for name, members in carriers.items() for line in _cells(name, members, cells, slices)),
        *_nodes(gnbs, slices),
        "",
        _RIC,
    ]
    text = "\n".join(lines) + "\n"
    try:
        parse(Settings, parse_document(text, "the draft").data)
    except InputError as error:
        files = ", ".join(name for gnb in gnbs for name in gnb.files)
        raise InputError(f"{files}: no valid configuration follows: {error}") from None
    return text


def _comment(text: str, first: str = "# ", later: str = "# ") -> list[str]:
    printable = "".join(letter if letter.isprintable() else "?" for letter in text)
    return textwrap.wrap(
        printable,
        _WIDTH,
        initial_indent=first,
        subsequent_indent=later,
        break_on_hyphens=False,
        break_long_words=False,
    )


def _notes(gnb: Gnb) -> Iterator[str]:
    yield "#"
    yield from _comment(
        f"{', '.join(gnb.files)} ({gnb.product}){'' if gnb.cells else ': no cell, so left out'}"
    )
    for title, notes in ("Change in the gNB", gnb.changes), ("Assumed", gnb.assumed), ("Note", gnb.warnings):
        if notes and (gnb.cells or title == "Note"):
            yield f"#   {title}:"
            for note in dict.fromkeys(notes):
                yield from _comment(note, "#   - ", "#     ")


def _unique(names: Iterable[str]) -> list[str]:
    seen: collections.Counter[str] = collections.Counter()
    unique = []
    for name in names:
        seen[name] += 1
        unique.append(name if seen[name] == 1 else f"{name}.{seen[name]}")
    return unique


def _named_cells(gnbs: Sequence[Gnb]) -> list[_Placed]:
    pairs = [(gnb, cell) for gnb in gnbs for cell in gnb.cells]
    owners: dict[tuple[Plmn, int], int] = {}
    for index, (gnb, cell) in enumerate(pairs):
        if (first := owners.setdefault((cell.plmn, cell.nci), index)) != index:
            files = " and ".join(dict.fromkeys((pairs[first][0].files[-1], gnb.files[-1])))
            keys = "gnb_id or sector_id" if gnb.reports_by_ue else "nr_cellid"
            raise InputError(
                f"{files}: two cells have the identity 0x{cell.nci:09x}; give each its own {keys}"
            )
    names = _unique(f"pci-{cell.pci}" for _, cell in pairs)
    return [_Placed(name, *pair) for name, pair in zip(names, pairs, strict=True)]


def _carriers(cells: Sequence[_Placed]) -> dict[str, list[_Placed]]:
    """Cells of one spacing whose bands overlap, the lowest first."""
    groups: list[list[_Placed]] = []
    for placed in sorted(cells, key=lambda placed: (placed.rb_khz, placed.cell.first_khz)):
        last = groups[-1] if groups else []
        if (
            last
            and last[0].rb_khz == placed.rb_khz
            and placed.cell.first_khz < max(each.stop_khz for each in last)
        ):
            last.append(placed)
        else:
            groups.append([placed])
    bands = (group[0].cell.band for group in groups)
    return dict(zip(_unique(f"n{band}" if band else "carrier" for band in bands), groups, strict=True))


def _period(gnbs: Sequence[Gnb]) -> Iterator[str]:
    if periods := {gnb.report_period_ms: gnb.period_key for gnb in gnbs if gnb.report_period_ms}:
        longest = max(periods)
        yield f"report_period_ms: {longest}   # the gNB's {periods[longest]}; lower both to react sooner"
    else:
        yield "report_period_ms: 250   # how often nodes report, and so how often shares can change"


def _radio_keys(radio: Radio) -> dict[str, Any]:
    slots = list(radio.ssb_slots)
    ssb = _flow(first_rb=radio.ssb_first_rb, rbs=radio.ssb_rbs, slots=slots, period_ms=radio.ssb_period_ms)
    return {
        "bandwidth_mhz": radio.bandwidth_mhz,
        "tdd": radio.tdd,
        "special_symbols": radio.special_symbols,
        "special_uplink_symbols": radio.special_uplink_symbols,
        "ssb": ssb,
    }


def _carrier(name: str, lowest: _Placed) -> Iterator[str]:
    radio = lowest.cell.radio
    yield f"  - name: {name}   # {radio.prbs} PRBs from {lowest.cell.first_khz / 1000:.7g} MHz"
    yield f"    spacing_khz: {15 << radio.numerology}"
    plain = _radio_keys(Radio("", radio.numerology, radio.bandwidth_mhz)) | {"bandwidth_mhz": None}
    yield from (f"    {key}: {value}" for key, value in _radio_keys(radio).items() if value != plain[key])


def _slices(cells: Sequence[_Placed]) -> _Slices:
    shares: dict[SliceKey, list[Shares]] = collections.defaultdict(list)
    for placed in cells:
        for key, own in placed.cell.slices.items():
            shares[key].append(own)
    of_type = collections.Counter(key.snssai.sst for key in shares)
    names = _unique(
        _SERVICE_TYPES.get(sst, f"sst-{sst}") + (f"-{sd:06x}" if sd is not None and of_type[sst] > 1 else "")
        for _, (sst, sd) in shares
    )
    return {key: (name, shares[key]) for key, name in zip(shares, names, strict=True)}


def _slice(name: str, key: SliceKey, shares: list[Shares], plmn: Plmn) -> str:
    keys: dict[str, object] = {"name": name, "sst": key.snssai.sst}
    keys |= {} if key.snssai.sd is None else {"sd": f'"{key.snssai.sd:06x}"'}
    keys |= {} if key.plmn == plmn else {"plmn": _plmn(key.plmn)}
    dedicated, minimum, maximum, _ = zip(*shares, strict=True)
    keys |= _shares(Shares(min(dedicated), min(minimum), max(maximum)))
    note = "   # its cells differ: these are the loosest shares, and a policy can set each cell's"
    return f"  - {_flow(**keys)}" + note * (len({each[:3] for each in shares}) > 1)


def _shares(shares: Shares) -> dict[str, int]:
    return {kind: share for kind, share in shares._asdict().items() if share != Shares._field_defaults[kind]}


def _gnb_slices(cell: GnbCell, slices: _Slices) -> Iterator[str]:
    own = {slices[key][0]: _shares(shares) for key, shares in cell.slices.items() if shares != Shares()}
    if own:
        yield "    gnb_slices:   # the ratios in the gNB's own file, which the cell falls back to"
        yield from (f"      {name}: {_flow(**shares)}" for name, shares in own.items())
    else:
        yield "    gnb_slices: {}   # the gNB's own file sets no ratio or priority"


def _cells(carrier: str, members: list[_Placed], everywhere: list[_Placed], slices: _Slices) -> Iterator[str]:
    inherited, lowest = _radio_keys(members[0].cell.radio), members[0].cell.first_khz
    origin = next((each.cell.degrees for each in everywhere if each.cell.degrees), None)
    for index, (name, gnb, cell) in enumerate(members):
        yield from (f"  - name: {name}", f'    nci: "0x{cell.nci:09x}"', f"    carrier: {carrier}")
        if cell.plmn != everywhere[0].cell.plmn:
            yield f"    plmn: {_plmn(cell.plmn)}"
        if any(other.gnb is not gnb and other.gnb.gnb_id == gnb.gnb_id for other in everywhere):
            yield f"    node: {gnb.node_name}   # assumed: its gNB ID is shared; `slicemap check` lists names"
        if not gnb.reports_by_ue:
            yield f"    gnb_id: 0x{gnb.gnb_id:x}   # as in its E2 setup; OAI's NCI need not start with it"
        yield from _gnb_slices(cell, slices)
        offset, rest = divmod(cell.first_khz - lowest + members[0].rb_khz // 2, members[0].rb_khz)
        if offset:
            yield f"    offset_rb: {offset}" + "   # to the nearest RB" * (rest != members[0].rb_khz // 2)
        yield from (
            f"    {key}: {value}" for key, value in _radio_keys(cell.radio).items() if value != inherited[key]
        )
        if cell.degrees and origin:
            east = ((cell.degrees[1] - origin[1] + 180) % 360 - 180) * math.cos(math.radians(origin[0]))
            x, y = round(east * _METRES_A_DEGREE), round((cell.degrees[0] - origin[0]) * _METRES_A_DEGREE)
            yield f"    position: {{x: {x}, y: {y}}}"
        if len(members) > _LARGEST_CLIQUE:
            yield "    neighbours: []   # name the cells that it interferes with"
        elif later := [other.name for other in members[index + 1 :]]:
            yield f"    neighbours: [{', '.join(later)}]   # assumed: all cells of a carrier interfere"


def _nodes(gnbs: Sequence[Gnb], slices: _Slices) -> Iterator[str]:
    by_ue = [gnb for gnb in gnbs if gnb.reports_by_ue and gnb.cells]
    if by_ue:
        yield ""
        yield (
            "# OCUDU and srsRAN report by UE, and do not say which slice a UE is in. List the UEs by F1AP ID,"
        )
        yield "# which counts from 0 as UEs attach. A busy UE that is not listed makes the reports invalid."
        yield "nodes:"
    for name, gnb in {gnb.node_name: gnb for gnb in by_ue}.items():
        own = dict.fromkeys(slices[key][0] for cell in gnb.cells for key in cell.slices)
        yield f"  - match: {name}"
        yield f"    # ues: {_flow(**{str(number): item for number, item in enumerate(own)})}"


def _flow(**values: object) -> str:
    return "{" + ", ".join(f"{key}: {value}" for key, value in values.items()) + "}"


def _plmn(plmn: Plmn) -> str:
    return f'{{mcc: "{plmn.mcc}", mnc: "{plmn.mnc}"}}'
