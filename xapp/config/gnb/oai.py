"""OpenAirInterface's gNB files, in libconfig's syntax or in YAML, with its defaults."""

import dataclasses

from xapp.config.gnb import spectrum
from xapp.config.gnb.model import Gnb, GnbCell, Shares
from xapp.config.gnb.section import Layer, Section
from xapp.config.network import MOST_SLICES
from xapp.config.radio import CHANNEL_KHZ, MOST_PRBS, SLOT_SYMBOLS, SSB_RBS, Radio
from xapp.e2.ids import NCI_BITS, NO_SD, Plmn, SliceKey, Snssai
from xapp.errors import InputError
from xapp.files import spelling

_GNB_ID_BITS = 32  # in its E2 setup
# TS 38.331's dl-UL-TransmissionPeriodicity, and after it the two values of its extension.
_TDD_PERIODS_MS = (0.5, 0.625, 1, 1.25, 2, 2.5, 5, 10, 3, 4)
_LEAST_UPLINK_SYMBOLS = 3  # with fewer, OAI schedules no PUSCH in a special slot
_SSB_PERIODS_MS = (5, 10, 20, 40, 80, 160)


def is_oai(layer: Layer) -> bool:
    return "gNBs" in layer.data


def read_oai(files: list[str], root: Section) -> Gnb:
    """A CU's file gives a gNB with no cells."""
    gnb = Gnb("OpenAirInterface", files, gnb_id_bits=_GNB_ID_BITS)
    entries = root.items("gNBs", 256)
    if not entries:
        return gnb
    common = entries[0].items("servingCellConfigCommon", 256)
    try:
        networks = entries[0].items("plmn_list", 12)
        gnb.offered = [key for network in networks for key in _slices(gnb, network)]
    except InputError as error:
        if common:
            raise
        gnb.warnings.append(f"The CU's slices cannot be read: {error}.")
    if not common:
        return gnb
    if len(entries) > 1 or len(common) > 1:
        gnb.assumed.append("Only the first cell is run, as in OAI itself.")
    own, cell = entries[0], common[0]
    gnb.gnb_id = own.integer("gNB_ID", 0, 2**_GNB_ID_BITS - 1, 0)
    if any(mac.get("tr_n_preference") == "f1" for mac in root.items("MACRLCs", 256)):
        # In its E2 setup, a DU gives each of its two IDs for the other.
        gnb.du_id, gnb.gnb_id = gnb.gnb_id, own.integer("gNB_DU_ID", 0, 2**36 - 1, 1) % 2**_GNB_ID_BITS
    if not networks:
        raise own.error("plmn_list", "the gNB needs at least one PLMN")
    slices = dict.fromkeys(gnb.offered, Shares())
    band = cell.integer("dl_frequencyBand", 1, 1024, 78)
    first, radio = _radio(gnb, cell, band)
    nci = own.integer("nr_cellid", 0, 2**NCI_BITS - 1, 1)
    pci = cell.integer("physCellId", 0, 1007, 0, quiet=True)
    gnb.cells.append(GnbCell(_plmn(networks[0]), nci, pci, band, first, radio, slices))
    if not root.section("e2_agent"):
        gnb.changes.append(
            "Add e2_agent, with near_ric_ip_addr and sm_dir, and build the gNB with --build-e2."
        )
    if gnb.du_id is not None:
        gnb.assumed.append(
            f"The node is {gnb.node_name}, since an OAI DU swaps gNB_ID and gNB_DU_ID in its E2 setup."
        )
    gnb.warnings.append(
        "OAI's E2 agent connects to port 36421. The O-RAN SC RIC's own E2 termination listens on 36422."
    )
    gnb.warnings.append(
        "Mainline OAI reports each slice's load, but enforces no share until it loads slicemap's plug-in: "
        "see docs/tutorials/oai.md."
    )
    return gnb


def _plmn(network: Section) -> Plmn:
    digits = network.integer("mnc_length", 2, 3)

    def code(key: str, length: int) -> str:
        text = spelling(network.get(key))  # here leading zeros are usual, and never octal
        if text.isascii() and text.isdecimal() and len(text.lstrip("0")) <= length:
            return text.lstrip("0").zfill(length)
        return f"{network.integer(key, 0, 10**length - 1):0{length}}"

    return Plmn(code("mcc", 3), code("mnc", digits))


def _slices(gnb: Gnb, network: Section) -> list[SliceKey]:
    identities = [
        Snssai.of(entry.integer("sst", 0, 255, 1), entry.integer("sd", 0, NO_SD, NO_SD, quiet=True))
        for entry in network.items("snssaiList", MOST_SLICES)
    ]
    if not identities:
        gnb.assumed.append("One slice, with SST 1.")
        gnb.changes.append("List the slices in plmn_list's snssaiList.")
    return [SliceKey(_plmn(network), each) for each in identities or [Snssai.of(1, None)]]


def _radio(gnb: Gnb, cell: Section, band: int) -> tuple[int, Radio]:
    """Also returns the frequency of PRB 0."""
    numerology = cell.integer("dl_subcarrierSpacing", 0, 6, 1)
    point_a = cell.integer("dl_absoluteFrequencyPointA", 0, spectrum.LARGEST_ARFCN, 660_000)
    if point_a >= spectrum.FIRST_FR2_ARFCN or numerology >= len(MOST_PRBS):
        raise cell.error("dl_frequencyBand", spectrum.FR2_REFUSAL)
    offset = cell.integer("dl_offstToCarrier", 0, 2199, 0, quiet=True)
    first = spectrum.frequency_of(point_a) + offset * (CHANNEL_KHZ << numerology)
    prbs = cell.integer("dl_carrierBandwidth", min(MOST_PRBS[numerology].values()), 275, 217)
    radio = Radio("", numerology, max(mhz for mhz, most in MOST_PRBS[numerology].items() if most <= prbs))
    if radio.prbs != prbs:
        gnb.assumed.append(
            f"No channel of TS 38.101-1 has {prbs} PRBs, so only the first {radio.prbs} are planned."
        )
    if band in spectrum.TDD_BANDS:
        tdd, symbols = spectrum.tdd_fields(_patterns(cell, numerology))
        uplink = cell.integer("nrofUplinkSymbols", 0, SLOT_SYMBOLS - 1, 4, quiet=True) if symbols else 0
        uplink = uplink if _LEAST_UPLINK_SYMBOLS <= uplink <= SLOT_SYMBOLS - symbols else 0
        try:
            radio = dataclasses.replace(
                radio, tdd=tdd, special_symbols=symbols, special_uplink_symbols=uplink
            )
        except InputError as error:
            raise cell.error("dl_UL_TransmissionPeriodicity", error.cause) from None
    return first, _with_ssb(gnb, cell, radio, first)


def _patterns(cell: Section, numerology: int) -> list[spectrum.TddPattern]:
    finer = numerology - cell.integer("referenceSubcarrierSpacing", 0, numerology, numerology, quiet=True)
    second = cell.section("pattern2").over(cell)
    has_second = (
        "dl_UL_TransmissionPeriodicity2" in second and second.get("dl_UL_TransmissionPeriodicity2") != -1
    )
    patterns = []
    for section, suffix in [(cell, ""), (second, "2")][: 1 + has_second]:
        key = f"dl_UL_TransmissionPeriodicity{suffix}"
        period_ms = _TDD_PERIODS_MS[section.integer(key, 0, len(_TDD_PERIODS_MS) - 1, 0)]
        whole = section.integer(f"nrofDownlinkSlots{suffix}", 0, 80, None if suffix else 7)
        symbols = section.integer(f"nrofDownlinkSymbols{suffix}", 0, SLOT_SYMBOLS - 1, 0 if suffix else 6)
        slots, downlink = period_ms * 2**numerology, whole * SLOT_SYMBOLS + symbols << finer
        if slots % 1 or downlink > slots * SLOT_SYMBOLS:
            cause = f"{slots:g} slots ({period_ms:g} ms) cannot hold {whole} slots and {symbols} symbols"
            raise section.error(key, cause)
        patterns.append(spectrum.TddPattern(int(slots), downlink))
    return patterns


def _with_ssb(gnb: Gnb, cell: Section, radio: Radio, first: int) -> Radio:
    numerology = cell.integer("subcarrierSpacing", 0, 1, 1)
    centre = spectrum.frequency_of(cell.integer("absoluteFrequencySSB", 0, spectrum.LARGEST_ARFCN, 660_960))
    width = SSB_RBS * CHANNEL_KHZ << numerology
    place = centre - width // 2 - first
    if not 0 <= place <= radio.prbs * (CHANNEL_KHZ << radio.numerology) - width:
        gnb.assumed.append("No SSB, since absoluteFrequencySSB lies outside the planned PRBs.")
        return radio
    bitmap = cell.integer("ssb_PositionsInBurst_Bitmap", 0, 2**64 - 1, 0xFF)
    most = 4 if cell.get("ssb_PositionsInBurst_PR") == 1 else 8  # a short bitmap
    period = _SSB_PERIODS_MS[cell.integer("ssb_periodicityServingCell", 0, len(_SSB_PERIODS_MS) - 1, 2)]
    return spectrum.with_ssb(radio, place, numerology, [k for k in range(most) if bitmap >> k & 1], period)
