"""`find_ebn0_grid`."""

import math
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import bmocz_fast as bm
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import optimize

OVER = {"K": [4, 8, 16, 32], "channel": ["awgn", "rayleigh"]}
AIM = {"ber": 1e-2, "tolerance_db": 0.15}


def link(K, channel):
    return {"c": K, "channel": channel}


@pytest.fixture(scope="module")
def found():
    return bm.find_ebn0_grid(link, over=OVER, **AIM)


def test_each_is_what_find_ebn0_gives_and_agrees_with_the_closed_form(found):
    for (count, channel), estimate in zip(
        map(dict.values, found.parameters), found.estimates, strict=True
    ):
        assert estimate == bm.find_ebn0(count, channel=channel, **AIM)
        exact = optimize.brentq(
            lambda it, *a: bm.theory.dizet_ber(a[0], it, a[1]) - 1e-2, 0, 40, (count, channel)
        )
        assert abs(estimate.value - exact) < estimate.high - estimate.low <= 0.3


def test_its_table_and_its_plot(found, tmp_path):
    table, values = found.to_dict(), [it.value for it in found.estimates]
    assert list(table) == ["K", "channel", "ebn0_db", "ebn0_db_low", "ebn0_db_high"]
    found.export(tmp_path / "a.dat")
    assert np.loadtxt(tmp_path / "a.dat", skiprows=1, usecols=2).tolist() == values
    axes = found.plot(Figure().subplots(), x="K")
    assert axes.get_legend_handles_labels()[1] == ["AWGN", "Rayleigh"]
    assert axes.lines[1].get_xydata().T.tolist() == [OVER["K"], values[1::2]]
    assert axes.get_ylabel() == "Eb/N0 (dB) for a BER of 0.01"
    assert str(found.estimates[0]) in repr(found)
    assert len(found.plot(Figure(), x="channel", panels="K", style="ieee")) == 4
    with pytest.raises(ValueError, match="x must be one of"):
        found.plot(x="decoder")


def test_an_interrupted_search_resumes_and_a_wider_one_does_only_the_new_work(tmp_path):
    blocks = []

    def counting(samples):
        blocks.append(len(samples))
        return bm.decode(samples, samples.shape[1] - 1)

    def search(sizes, **options):
        blocks.clear()
        over = {"c": sizes}
        return bm.find_ebn0_grid(dict, over=over, decoder=counting, threads=1, **AIM, **options)

    def stop(so_far):
        if sum(it.blocks.sum() for it in so_far.results) > 20_000:
            raise KeyboardInterrupt

    whole = search([4, 8])
    with pytest.raises(bm.SweepInterrupted) as interrupted:
        search([4, 8], checkpoint=tmp_path, progress=stop)
    assert any(math.isnan(it.value) for it in interrupted.value.result.estimates)
    assert search([4, 8], checkpoint=tmp_path).estimates == whole.estimates
    again = search([8, 4], checkpoint=tmp_path)
    assert again.estimates == whole.estimates[::-1]
    assert sum(blocks) < sum(it.blocks.sum() for it in whole.results) / 4


def test_on_a_pool(found):
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        again = bm.find_ebn0_grid(link, over=OVER | {"K": [4]}, executor=pool, **AIM)
    assert again.estimates == found.estimates[:2]


@pytest.mark.filterwarnings("ignore:.*offset")
def test_a_link_with_a_floor_leaves_the_others_their_estimates():
    with pytest.warns(RuntimeWarning, match="cfo = 3, there is no estimate.*does not reach"):
        found = bm.find_ebn0_grid(
            lambda cfo: link(8, bm.Awgn(cfo=cfo)), over={"cfo": [3, 0]}, **AIM
        )
    assert np.isnan(found.to_dict()["ebn0_db"]).tolist() == [True, False]
    assert found.plot(Figure()).get_xlim()[1] > 3


def test_slips_are_named_before_any_link_runs():
    with pytest.raises(ValueError, match=r"the link for c = 1 .* K must"):
        bm.find_ebn0_grid(dict, over={"c": [4, 1]})
    with pytest.raises(TypeError, match="takes no option 'target_errors'"):
        bm.find_ebn0_grid(dict, over={"c": [4]}, target_errors=5)
    with pytest.raises(TypeError, match="link must return"):
        bm.find_ebn0_grid(dict, over={"c": [4], "target_errors": [5]})
    with pytest.raises(ValueError, match="not both"):
        bm.find_ebn0_grid(dict, over={"c": [4]}, ber=0.1, bler=0.1)
