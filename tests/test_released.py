"""Every link of the last release keeps its description and its error rates."""

import json

import bmocz_fast as bm
import numpy as np
import pytest
from bmocz_fast._results.description import differences
from helpers import FIXTURES, FOUR_SIGMA
from released_links import LINKS, sweep

STORED = json.loads((FIXTURES / "released-links.json").read_text())
# Their receivers seek the start and the offset together with the word, and so make fewer errors.
IMPROVED = {"align derotate", "joint align", "soft derotate", "acpc", "acpc joint"}


@pytest.mark.parametrize("name", LINKS)
def test_a_released_link_is_as_it_was(tmp_path, name):
    (tmp_path / "result.json").write_text(json.dumps(STORED[name]))
    then, now = bm.load_result(tmp_path / "result.json"), sweep(name, 1)
    assert not differences(then.link, now.link)
    for metric in ("ber", "bler"):
        first, second = (getattr(it, metric) for it in (then, now))
        widths = (np.ptp(getattr(it, f"{metric}_interval")(FOUR_SIGMA)) for it in (then, now))
        loss = second - first if name in IMPROVED else abs(second - first)
        assert loss < np.hypot(*widths) / 2 < 0.15 * first
