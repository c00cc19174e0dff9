import runpy

import numpy as np
from helpers import FOUR_SIGMA, ROOT, assert_within, fixed


def test_the_example_agrees_with_our_sweep_and_gains_from_soft_bits():
    example = runpy.run_path(str(ROOT / "examples" / "sionna_link.py"), run_name="__main__")
    # Sionna's run has as many blocks as ours, so the difference has twice the variance.
    ours = fixed(example["K"], example["UNCODED_DB"], example["UNCODED_BLOCKS"])
    margin = np.sqrt(2) * np.ptp(ours.ber_interval(FOUR_SIGMA), axis=0) / 2
    assert_within((ours.ber - margin, ours.ber + margin), example["uncoded"].numpy())
    assert (example["soft"] < example["hard"] / 3).all()
