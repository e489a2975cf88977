"""The settings of link adaptation, and the options that choose them."""

import argparse
import math
from typing import NamedTuple

from xapp.errors import InputError, unknown

# A UE gets some tens of grants a second, and its outer loop may have to climb a CQI or two.
_STEP_SECONDS, _LONGEST_SETTLING_S = 0.03, 300.0


class Adaptation(NamedTuple):
    """The outer loop's settings have OCUDU's names and defaults (`cell_cfg.pdsch`)."""

    olla_target_bler: float = 0.01
    olla_cqi_inc_step: float = 0.001  # 0 turns the outer loop off
    olla_max_cqi_offset: float = 4.0
    ideal: bool = False  # instead, each PRB carries what its true SINR allows

    @property
    def settling_s(self) -> float:
        """How long the outer loops take to follow a lasting change of the interference."""
        if self.ideal or not self.olla_cqi_inc_step:
            return 0.0
        return min(_STEP_SECONDS / self.olla_cqi_inc_step, _LONGEST_SETTLING_S)

    @property
    def name(self) -> str:
        return next((name for name, each in LINKS.items() if each == self), "custom")

    def in_words(self) -> str:
        if self.ideal:
            return "ideal, which no DU achieves: each PRB carries what its SINR allows"
        settings = ", ".join(f"{name} {getattr(self, name):g}" for name in SETTINGS)
        return f"{self.name}, by OCUDU's rule with {'its defaults, ' * (self == STOCK)}{settings}"

    def argv(self) -> list[str]:
        """The words that give another process these settings."""
        return ["--link=ideal"] if self.ideal else [f"{_flag(n)}={getattr(self, n)}" for n in SETTINGS]


STOCK, TUNED, IDEAL = Adaptation(), Adaptation(0.1, 0.02), Adaptation(ideal=True)
LINKS = {"stock": STOCK, "tuned": TUNED, "ideal": IDEAL}
SETTINGS = {
    "olla_target_bler": (
        "let this fraction of first transmissions fail, above 0 and below 0.5 (default: set by --link)"
    ),
    "olla_cqi_inc_step": (
        "raise the CQI by this much on each ACK; 0 turns the outer loop off (default: set by --link)"
    ),
    "olla_max_cqi_offset": "let the outer loop move a CQI by at most this much (default: set by --link)",
}


def adaptation_of(link: str, **settings: float | None) -> Adaptation:
    """One of LINKS, with those of SETTINGS that are not None. It refuses what OCUDU would."""
    if link not in LINKS:
        raise InputError(unknown("link", link, LINKS))
    given = {name: value for name, value in settings.items() if value is not None}
    if given and LINKS[link].ideal:
        raise InputError(f"{_flag(min(given))} does not go with --link ideal, which has no outer loop")
    bler, step, most = (float(given.get(name, getattr(LINKS[link], name))) for name in SETTINGS)
    if not 0 < bler < 0.5:
        raise InputError(f"--olla-target-bler is a fraction above 0 and below 0.5, not {bler:g}")
    if not 0 <= step <= (stable := min(2 * math.e * bler / 1.03, 1)):
        raise InputError(f"--olla-cqi-inc-step is from 0 to {stable:.3g} at that target, not {step:g}")
    if not 0 < most < math.inf:
        raise InputError(f"--olla-max-cqi-offset is a number above 0, not {most:g}")
    return Adaptation(bler, step, most, LINKS[link].ideal)


def add_link_options(parser: argparse.ArgumentParser, default: str = "stock") -> None:
    add = parser.add_argument_group("the radio's link adaptation").add_argument
    add(
        "--link",
        default=default,
        metavar="KIND",
        help="choose stock for OCUDU's defaults, tuned for its outer loop at 10%% block errors in steps of "
        "0.02, or ideal (default: %(default)s)",
    )
    for name, meaning in SETTINGS.items():
        add(_flag(name), type=float, metavar="X", help=meaning)


def chosen_adaptation(arguments: argparse.Namespace) -> Adaptation:
    return adaptation_of(arguments.link, **{name: getattr(arguments, name) for name in SETTINGS})


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")
