"""From gNBs' own configuration files to a first configuration of slicemap."""

from xapp.config.gnb.draft import draft_settings
from xapp.config.gnb.reading import read_gnbs
from xapp.config.gnb.releases import RELEASES

__all__ = ["RELEASES", "draft_settings", "read_gnbs"]
