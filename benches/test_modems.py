"""The baselines against BMOCZ with DiZeT."""

import bmocz_fast as bm
import pytest
from jobs import sweep


@pytest.mark.parametrize("modem", [bm.Dpsk(32), bm.PilotPsk(32), bm.Dpsk(32, order=4)], ids=repr)
def test_against_dizet(race, modem):
    race(repr(modem), sweep(2**18, modem)(), {"DiZeT at K = 32": sweep(2**18, 32)()}, 2)
