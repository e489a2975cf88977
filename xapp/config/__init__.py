"""The xApp's settings: frozen values that check themselves, and where they are read from."""

from xapp.config.fields import (
    Algorithm,
    Fraction,
    Isolation,
    Mcc,
    Mnc,
    Name,
    Nci,
    Numerology,
    Percent,
    Sd,
    Sst,
    UeId,
)
from xapp.config.loading import SettingsWatcher, load_settings
from xapp.config.model import Integer, Model, Number, parse
from xapp.config.network import MOST_SLICES, Carrier, Cell, GnbSlice, NodeRule, PlmnId, Position, Slice, Ssb
from xapp.config.platform import Instance, Ric, split_address
from xapp.config.plugins import PluginNames
from xapp.config.radio import Radio
from xapp.config.settings import MOST_CELLS, Cluster, Settings

__all__ = [
    "MOST_CELLS",
    "MOST_SLICES",
    "Algorithm",
    "Carrier",
    "Cell",
    "Cluster",
    "Fraction",
    "GnbSlice",
    "Instance",
    "Integer",
    "Isolation",
    "Mcc",
    "Mnc",
    "Model",
    "Name",
    "Nci",
    "NodeRule",
    "Number",
    "Numerology",
    "Percent",
    "PlmnId",
    "PluginNames",
    "Position",
    "Radio",
    "Ric",
    "Sd",
    "Settings",
    "SettingsWatcher",
    "Slice",
    "Ssb",
    "Sst",
    "UeId",
    "load_settings",
    "parse",
    "split_address",
]
