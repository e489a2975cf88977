"""Tell which files of OCUDU or srsRAN go to one program together, as with several `-c` options."""

from collections.abc import Sequence

from xapp.config.gnb.ocudu import CELL_KEYS, RADIO_UNITS
from xapp.config.gnb.section import Section
from xapp.config.gnb.sources import Source

_CELLS = {*CELL_KEYS, *RADIO_UNITS}
_DEVICES = {"ru_sdr.device_driver", "ru_ofh.cells", "ru_dummy"}
_CARRIER = {f"cell_cfg.{key}" for key in ("dl_arfcn", "channel_bandwidth_MHz", "common_scs")}
_OF_A_CU = {"cu_cp", "cu_up", "amf"}
_OF_A_CU_ALONE = {"cu_cp.f1ap.bind_addr", "cu_cp.f1ap.bind_addrs", "cu_cp.e1ap", "cu_up.e1ap", "cu_up.f1u"}
_OF_A_DU_ALONE = {"f1ap"}


def add_to_processes(processes: list[list[Source]], source: Source) -> None:
    """A file adds to the last program that can take it, unless it describes another."""
    if source.process:
        earlier = next((each for each in processes if each[0].process == source.process), None)
    else:
        earlier = next((each for each in reversed(processes) if _can_share_a_program(each, [source])), None)
        if earlier and _is_another_gnb(earlier, source):
            earlier = None
        elif earlier and (base := _base_of_another_site(earlier, source)):
            processes.append(earlier := base)
    if earlier:
        earlier.append(source)
    else:
        processes.append([source])


def root_of(sources: Sequence[Source]) -> Section:
    return Section([source.layer for source in sources], {})


def _can_share_a_program(*sides: Sequence[Source]) -> bool:
    """A DU takes no key of a CU, and a CU by itself takes no cell."""
    one, other = (root_of(side).key_paths() for side in sides)
    return not any(
        (own & _OF_A_DU_ALONE and theirs & _OF_A_CU)
        or (own & _OF_A_CU_ALONE and not own & _CELLS and theirs & (_CELLS | _OF_A_CU_ALONE))
        for own, theirs in [(one, other), (other, one)]
    )


def _identity(sources: Sequence[Source]) -> list[object]:
    """The PCI comes last. The others make the NCI, or the node's name."""
    root = root_of(sources)
    cell = root.section("cell_cfg")
    return [root.get("gnb_id"), root.get("gnb_du_id"), cell.get("sector_id"), cell.get("pci")]


def _is_another_gnb(earlier: list[Source], source: Source) -> bool:
    """It stands by itself: it names a radio again, or repeats the carrier under another identity."""
    old, new = root_of(earlier).key_paths(), root_of([source]).key_paths()

    def both_have(keys: set[str] | tuple[str, ...]) -> bool:
        return not old.isdisjoint(keys) and not new.isdisjoint(keys)

    differs = any(
        own not in (None, other) for own, other in zip(_identity([source]), _identity(earlier), strict=True)
    )
    if both_have(_DEVICES) and (differs or both_have(CELL_KEYS)):
        return True
    return both_have(CELL_KEYS) and old & _CARRIER <= new and (differs or both_have(RADIO_UNITS))


def _base_of_another_site(earlier: list[Source], source: Source) -> list[Source]:
    """With `base.yml north.yml south.yml`, the files before the overlay whose identity this one replaces."""
    own = _identity([source])[:-1]
    for place, overlay in enumerate(earlier[1:], 1):
        if any(
            None not in pair and pair[0] != pair[1] for pair in zip(own, _identity([overlay]), strict=False)
        ):
            return earlier[:place]
    return []
