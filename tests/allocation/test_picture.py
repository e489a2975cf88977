import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from tests.allocation.samples import small
from xapp.allocation import Profile, allocate
from xapp.evaluation import picture
from xapp.evaluation.families import generate


def test_each_slice_and_the_reserved_area_cover_their_share_of_the_picture():
    data = small([[16, 8], [4, 32]], [1, 2], channels=16, slots=16, reserved=[[0, 12, 99, 4]])
    figure = picture.draw([allocate(Profile.from_dict(data), "hmf")])
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[:, :, :3]
    swatches = figure.legends[0].get_patches()
    first, second, _, reserved = (
        (np.abs(pixels - 255 * np.array(swatch.get_facecolor()[:3])).max(axis=2) < 70).sum()
        for swatch in swatches
    )
    assert second / first == pytest.approx(40 / 20, rel=0.12)
    assert reserved / first == pytest.approx(32 / 20, rel=0.12)


@pytest.mark.filterwarnings("error")
def test_names_are_drawn_as_plain_text(tmp_path):
    names = ["$\\frac{$", "_under", "<b>&", "日本", "two\nlines\x00"]
    data = small([[]] * len(names), [1] * len(names))
    for entry, cell, name in zip(data["slices"], data["cells"], names, strict=True):
        entry["id"] = cell["id"] = name
        cell["demand"] = {name: 1}
    figure = picture.draw([allocate(Profile.from_dict(data), "hmf")])
    picture.save(figure, tmp_path / "names.svg")
    assert [text.get_text() for text in figure.legends[0].get_texts()] == [*names[:4], repr(names[4]), "free"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "profile",
    [
        Profile.from_dict(small([], [])),
        Profile.from_dict(small([[0]], [1], channels=1, slots=1)),
        generate("paper", 2, 60, 0),
        generate("city", 30, 8, 0),
    ],
    ids=repr,
)
def test_plans_of_any_size_are_drawn(profile, tmp_path):
    picture.save(picture.draw([allocate(profile, "hsf")]), tmp_path / "plan.png")
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")
