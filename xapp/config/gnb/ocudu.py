"""The YAML of OCUDU and srsRAN Project, with the defaults of OCUDU 9b0cfa60 and srsRAN 23.10 to 25.10."""

import re

from xapp.config.gnb import spectrum
from xapp.config.gnb.model import Gnb, GnbCell, Shares
from xapp.config.gnb.ocudu_advice import USUAL_PERIOD_MS, advise
from xapp.config.gnb.releases import Release
from xapp.config.gnb.section import Layer, Section
from xapp.config.network import MOST_SLICES
from xapp.config.radio import CHANNEL_KHZ, SLOT_SYMBOLS, SSB_RBS, Radio
from xapp.e2.ids import NCI_BITS, NO_SD, Plmn, SliceKey, Snssai
from xapp.errors import InputError, quote

RADIO_UNITS = ("ru_sdr", "ru_ofh", "ru_dummy")
CELL_KEYS = ("cell_cfg", "cells")
_OTHER_SECTIONS = (
    "gnb_id",
    "cu_cp",
    "cu_up",
    "e2",
    "metrics",
    "qos",
    "srbs",
    "log",
    "test_mode",
    "f1u",
    "f1ap",
    "amf",
    "slicing",
    "gnb_du_id",
)
_MOST_CELLS = 256
_MOST_OFFERED = 1024  # TS 38.413, maxnoofSliceItems
# In MHz, where the first band that the gNB finds for a frequency is one of TDD.
_TDD_RANGES = ((1427, 1517), (1880.1, 1920), (2010, 2025), (2300, 2400), (2483.5, 2619.9), (3000, 7125))
# Bands whose sync raster or CORESET 0 follow tables of their own.
_BANDS_WITH_OWN_RASTER = frozenset({34, 38, 39, 46, 79, 96, 102, 104})
# TS 38.213, tables 13-1 and 13-4: CORESET 0's RBs, its symbols, and how many RBs below the SSB it starts.
_CORESETS = (
    [(24, symbols, offset) for symbols in (2, 3) for offset in (0, 2, 4)]
    + [(48, symbols, offset) for symbols in (1, 2, 3) for offset in (12, 16)]
    + [(96, symbols, 38) for symbols in (1, 2, 3)],
    [(24, symbols, offset) for symbols in (2, 3) for offset in range(5)]
    + [(48, symbols, offset) for symbols in (1, 2) for offset in (12, 14, 16)],
)


def is_ocudu(layer: Layer) -> bool:
    return any(key in layer.data for key in (*CELL_KEYS, *RADIO_UNITS, *_OTHER_SECTIONS))


def read_ocudu(files: list[str], root: Section, stated: str | None, of_cus: list[SliceKey]) -> Gnb:
    """A CU's file gives a gNB with no cells. `of_cus` are the slices that such files offer to the AMF."""
    release = Release(stated) if stated else Release.of(root.key_paths())
    gnb = Gnb(release.product, files, reports_by_ue=True)
    gnb.offered = offered_slices(root, gnb.warnings)
    if not any(key in root for key in (*CELL_KEYS, *RADIO_UNITS)):
        if root.section("e2"):
            gnb.warnings.append("Its e2 settings apply to the CU alone. slicemap needs those of each DU.")
        return gnb
    if not stated:
        gnb.assumed.append(
            f"The release is {release.product}, the newest that fits its keys; --release names another."
        )
    if not stated and release.name == "24.04" and "gnb_id_bit_length" not in root:
        gnb.assumed.append("The gNB ID has 22 bits. In 23.10 it has 32, and the NCI and node's name differ.")
    gnb.gnb_id_bits = root.integer("gnb_id_bit_length", 22, 32, release.gnb_id_bits, quiet=True)
    gnb.gnb_id = root.integer("gnb_id", 0, 2**gnb.gnb_id_bits - 1, 411)
    if release.takes("gnb_du_id"):  # until then, its E2 setup was that of a whole gNB
        gnb.du_id = root.integer("gnb_du_id", 0, 2**36 - 1, 0, quiet=True)
    sector_bits, next_sector = NCI_BITS - gnb.gnb_id_bits, 0
    common = root.section("cell_cfg")
    sections = [own.over(common) for own in root.items("cells", _MOST_CELLS)] or [common]
    for section in sections:
        sector = section.integer("sector_id", 0, 2**sector_bits - 1, next_sector, quiet=True)
        next_sector = max(next_sector, sector + 1)
        slices = _slices(gnb, release, root, section, gnb.offered or of_cus)
        gnb.cells.append(_cell(gnb, section, gnb.gnb_id << sector_bits | sector, slices))
    holder, gnb.period_key = root.holder_of(release.period_key)
    period = holder.integer(gnb.period_key, 0, 60_000, release.default_period_ms)
    gnb.report_period_ms = max(period or USUAL_PERIOD_MS, 10)
    advise(gnb, release, root, sections, period)
    return gnb


def offered_slices(root: Section, warnings: list[str]) -> list[SliceKey]:
    """Those that the CU offers to its AMFs. The cells can do without them."""
    try:
        cu = root.section("cu_cp")
        return [
            _slice_key(_plmn(network), entry)
            for amf in (cu.section("amf"), *cu.items("extra_amfs", 256))
            for area in amf.items("supported_tracking_areas", 256)
            for network in area.items("plmn_list", 12)
            for entry in network.items("tai_slice_support_list", _MOST_OFFERED)
        ]
    except InputError as error:
        warnings.append(f"The slices that are offered to the AMF cannot be read: {error}.")
        return []


def _cell(gnb: Gnb, section: Section, nci: int, slices: dict[SliceKey, Shares]) -> GnbCell:
    arfcn = section.integer("dl_arfcn", 0, spectrum.LARGEST_ARFCN, 536_020)
    band = section.integer("band", 1, 1024) if section.get("band") not in (None, "auto") else None
    spacing = re.sub("(?i) *khz$", "", section.text("common_scs", "15"))
    if arfcn >= spectrum.FIRST_FR2_ARFCN or spacing in ("120", "240"):
        raise section.error("dl_arfcn" if "dl_arfcn" in section else "common_scs", spectrum.FR2_REFUSAL)
    if spacing not in ("15", "30", "60"):
        raise section.error("common_scs", f"must be 15, 30 or 60, not {quote(spacing)}")
    centre = spectrum.frequency_of(arfcn)
    radio = _radio(section, ("15", "30", "60").index(spacing), _is_tdd(gnb, section, band, centre))
    first = centre - radio.prbs * (CHANNEL_KHZ << radio.numerology) // 2  # TS 38.104, 5.4.2.2
    if (ssb := None if band in _BANDS_WITH_OWN_RASTER else _ssb_place(section, radio, first)) is not None:
        period = section.section("ssb").integer("ssb_period", 5, 160, 10)
        radio = spectrum.with_ssb(radio, ssb, radio.numerology, [0], period)
        gnb.assumed.append("The SSB is where the gNB puts it by itself; its start-up log gives the ARFCN.")
    else:
        gnb.assumed.append(
            "No SSB, since the gNB's choice is not known for this band. Add `ssb` from its log."
        )
    plmn = _plmn(section)
    pci = section.integer("pci", 0, 1007, 1, quiet=True)
    return GnbCell(plmn, nci, pci, band, first, radio, slices, _degrees(section))


def _is_tdd(gnb: Gnb, section: Section, band: int | None, centre: int) -> bool:
    if section.section("tdd_ul_dl_cfg"):
        return True
    if band is not None:
        return band in spectrum.TDD_BANDS
    is_tdd = any(low <= centre / 1000 <= high for low, high in _TDD_RANGES)
    gnb.assumed.append(
        f"No band is given, and {centre / 1000:g} MHz is taken for {'TDD' if is_tdd else 'FDD'}."
    )
    return is_tdd


def _radio(section: Section, numerology: int, is_tdd: bool) -> Radio:
    first = section.section("tdd_ul_dl_cfg")
    parts = [first, *filter(None, [first.section("pattern2")])]
    tdd, symbols = spectrum.tdd_fields(map(_pattern, parts)) if is_tdd else ("D", 0)
    bandwidth = section.integer("channel_bandwidth_MHz", 3, 400, 20)
    try:
        return Radio("", numerology, bandwidth, tdd=tdd, special_symbols=symbols)
    except InputError as error:
        key = "tdd_ul_dl_cfg" if error.path == ("tdd",) else "channel_bandwidth_MHz"
        raise section.error(key, error.cause) from None


def _pattern(section: Section) -> spectrum.TddPattern:
    slots = section.integer("dl_ul_tx_period", 2, 80, 10)
    whole = section.integer("nof_dl_slots", 0, slots, 6)
    symbols = section.integer("nof_dl_symbols", 0, SLOT_SYMBOLS - 1, 8)
    if whole > slots:
        raise section.error(
            "dl_ul_tx_period", f"{slots} slots cannot hold the default of {whole} nof_dl_slots"
        )
    return spectrum.TddPattern(slots, min(whole * SLOT_SYMBOLS + symbols, slots * SLOT_SYMBOLS))


def _ssb_place(section: Section, radio: Radio, first: int) -> int | None:
    """kHz from PRB 0 to the SSB: the lowest point of the sync raster that leaves room for CORESET 0."""
    if radio.numerology >= len(_CORESETS):
        return None
    control, coresets = section.section("pdcch", "common"), _CORESETS[radio.numerology]
    if is_chosen := "coreset0_index" in control:
        coresets = [coresets[control.integer("coreset0_index", 0, len(coresets) - 1)]]
    else:
        symbols = control.integer(
            "max_coreset0_duration", 1, 3, 1 if radio.bandwidth_mhz > 50 else 2, quiet=True
        )
        coresets = [coreset for coreset in coresets if coreset[1] == symbols]
    rb, places = CHANNEL_KHZ << radio.numerology, []
    for centre in spectrum.sync_raster(first + SSB_RBS // 2 * rb):
        place = centre - SSB_RBS // 2 * rb - first
        if place + SSB_RBS * rb > radio.prbs * rb:
            break
        has_room = any(0 <= place // rb - offset <= radio.prbs - rbs for rbs, _, offset in coresets)
        places += [place] if has_room and not place % (rb // 12) else []
    # An SSB on the RB grid hides one RB less of a chosen CORESET, and is then preferred.
    on_grid = [
        place
        for place in places
        if is_chosen and not place % rb and coresets[0][2] + SSB_RBS < coresets[0][0]
    ]
    return min(on_grid or places, default=None)


def _plmn(section: Section) -> Plmn:
    digits = section.text("plmn", "00101")
    if not re.fullmatch("[0-9]{5,6}", digits):
        raise section.error("plmn", f'a PLMN has five or six digits, such as "00101", not {quote(digits)}')
    return Plmn(digits[:3], digits[3:])


def _slice_key(plmn: Plmn, entry: Section) -> SliceKey:
    sd = entry.integer("sd", 0, NO_SD, NO_SD, quiet=True)
    return SliceKey(plmn, Snssai.of(entry.integer("sst", 0, 255), sd))


def _slices(
    gnb: Gnb, release: Release, root: Section, section: Section, offered: list[SliceKey]
) -> dict[SliceKey, Shares]:
    plmn, slices = _plmn(section), dict[SliceKey, Shares]()
    own = section.items("slicing", MOST_SLICES)
    for entry in (*own, *root.items("slicing", MOST_SLICES)):
        if (key := _slice_key(plmn, entry)) not in slices:
            slices[key] = _shares(entry.section("sched_cfg"))
        elif entry in own:
            gnb.assumed.append(f"The slice {key} is listed twice, and as in the gNB its first entry applies.")
    if not slices:
        in_network = [key for key in offered if key.plmn == plmn]
        slices = dict.fromkeys(in_network or [SliceKey(plmn, Snssai.of(1, None))], Shares())
        gnb.assumed.append(
            "The slices are those offered to the AMF." if in_network else "One slice, with SST 1."
        )
    if not own and release.takes("cell_cfg.slicing"):
        listed = (f"{{sst: {sst}}}" if sd is None else f"{{sst: {sst}, sd: {sd}}}" for _, (sst, sd) in slices)
        gnb.changes.append(f"Set cell_cfg.slicing: [{', '.join(listed)}], or the scheduler knows no slices.")
    return slices


def _shares(section: Section) -> Shares:
    dedicated, minimum, maximum = (
        section.integer(f"{kind}_prb_policy_ratio", 0, 100, default, quiet=True)
        for kind, default in (("ded", 0), ("min", 0), ("max", 100))
    )
    if (least := max(dedicated, minimum)) > maximum:
        raise section.error(
            "max_prb_policy_ratio", f"{maximum} is less than the slice's guarantee of {least}"
        )
    return Shares(dedicated, least, maximum, section.integer("priority", 0, 255, 0, quiet=True))


def _degrees(section: Section) -> tuple[float, float] | None:
    for kind in ("normal", "high_accuracy"):
        place = section.section("geo_coordinates", kind)
        match place.get("latitude"), place.get("longitude"):
            case int() | float() as north, int() | float() as east if abs(north) <= 90 and abs(east) <= 180:
                return north, east
    return None
