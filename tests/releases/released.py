"""What each released commit shipped and wrote, in a folder of its name. A release adds one; none is edited.

The configurations, policies, traces, profile and Helm values are its examples, less their comments, and other
inputs that it took. state.json holds SDL's keys, in hex, after its xApp was killed with policies in force on
configurations/simulated.yaml. surface.json lists its flags, metrics, public names and the keys of each route.
The recording is of a slice-map DU and an srsRAN one, with a policy put halfway.
"""

from pathlib import Path

import pytest

FOLDER = Path(__file__).parent


def each(name, pattern):
    """Run a test for every release's files that match."""
    paths = sorted(FOLDER.glob(f"[0-9a-f]*/{pattern}"))
    assert paths, pattern
    return pytest.mark.parametrize(name, paths, ids=lambda path: str(path.relative_to(FOLDER)))
