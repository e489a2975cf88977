"""A cell is bound to its own node or to none, whichever nodes are up."""

import pytest

from tests.control.loop import Loop, described
from xapp.e2 import kpm
from xapp.e2.ids import FunctionName
from xapp.nodes.functions import RanFunction


def reasons(loop, cell="cell-0"):
    return " ".join(trouble.reason for trouble in loop.troubles(cell))


def beside(loop, others):
    """These nodes are connected too, for as long as the list holds them."""
    see = loop.controller.see_nodes
    loop.controller.see_nodes = lambda nodes, now: see([*others, *nodes], now)
    return loop


def central_unit(du, name, measurement):
    styles = tuple(kpm.ReportStyle.standard(style, [measurement]) for style in range(1, 6))
    definition = kpm.FunctionDefinition(FunctionName(kpm.SHORT_NAME, kpm.OID_V2, "KPM"), styles)
    return du._replace(name=name, functions=(RanFunction(2, kpm.OID_V2, kpm.encode_definition(definition)),))


@pytest.mark.parametrize("seconds_up", [0, 3])
def test_another_du_that_lists_the_dummy_cell_keeps_its_own_minimum(seconds_up):
    loop = Loop(lambda data: data["slices"][0].update(minimum=70), nodes="srsran", cells=2, slices=2)
    assert loop.cell("cell-0").key.nci == 0x66C000
    loop.run(seconds_up).disconnect("cell-0")
    assert loop.load(3, 3).run(5).used(3, "cell-1")[0] > 0.69
    assert not loop.cell("cell-0").node and not loop.troubles("cell-1")
    assert ("is disconnected" if seconds_up else "no connected node") in reasons(loop)
    loop.ran.node("cell-0").connect()
    assert loop.run(5).used(3, "cell-0")[0] > 0.69


@pytest.mark.parametrize("units", [1, 2])
@pytest.mark.parametrize(("seconds_up", "words"), [(0, "its DU is not connected"), (2, "is disconnected")])
def test_a_cu_does_not_stand_in_for_its_du(units, seconds_up, words):
    loop = Loop(nodes="srsran", cells=1)
    du = described(loop.ran.node("cell-0"))
    others = [central_unit(du, "gnb_cp", "RRC.ConnMean"), central_unit(du, "gnbc_up", "DRB.PdcpReordDelayUl")]
    beside(loop, others[:units]).run(seconds_up).disconnect("cell-0")
    assert words in reasons(loop.run(1)) and not loop.cell("cell-0").node
    loop.ran.node("cell-0").connect()
    assert not loop.run(2).troubles() and loop.cell("cell-0").node == du.name


@pytest.mark.parametrize("comes_first", [True, False])
def test_another_du_of_the_same_gnb_gets_the_cell_only_by_name(comes_first):
    loop, others = Loop(nodes="srsran", cells=1), []
    other = described(loop.ran.node("cell-0"))._replace(name="gnbd_other")
    beside(loop, others).run(1)
    others += [other] * comes_first
    loop.run(1).disconnect("cell-0")
    others[:] = [other]
    loop.run(1).reconfigure(lambda data: data["slices"][0].update(weight=2))
    assert not loop.run(1).cell("cell-0").node and "as the cell's node" in reasons(loop)
    loop.reconfigure(lambda data: data["cells"][0].update(node=other.name))
    assert loop.cell("cell-0").node == other.name
