import runpy

import bmocz_fast as bm
import numpy as np
from helpers import FOUR_SIGMA, ROOT, assert_within, counts, fixed


def test_the_example_agrees_with_our_sweep_and_its_code_gains():
    example = runpy.run_path(str(ROOT / "examples" / "sionna_link.py"), run_name="__main__")
    # Sionna's run has as many blocks as ours, so the difference has twice the variance.
    ours = fixed(example["K"], example["UNCODED_DB"], example["UNCODED_BLOCKS"])
    margin = np.sqrt(2) * np.ptp(ours.ber_interval(FOUR_SIGMA), axis=0) / 2
    assert_within((ours.ber - margin, ours.ber + margin), example["uncoded"].numpy())
    coded = example["coded"]
    assert coded.bits_per_block == 256
    assert coded.ber[1] < bm.theory.dizet_ber(8, 7) / 10 < coded.ber[0]


def test_the_tdl_example_is_seeded_and_fades():
    first, second = (runpy.run_path(ROOT / "examples" / "sionna_tdl.py")["result"] for _ in "12")
    assert counts(first) == counts(second)
    assert (first.ber_interval()[0] > 2 * bm.theory.dizet_ber(16, first.ebn0_db)).all()
    assert first.ber[1] < first.ber[0] / 2
