import io
import json

import bmocz_fast as bm
import numpy as np
import pandas as pd
import pytest
from bmocz_fast._results.counts import Counts
from bmocz_fast._results.record import Point
from helpers import counts, fixed
from matplotlib.figure import Figure
from scipy import stats


def invented(rows, count=7):
    """A result with these (Eb/N0, blocks, block errors, bit errors in each)."""
    points = tuple(
        Point(level, Counts(blocks, errors * bits, errors * bits**2, errors), (0,))
        for level, blocks, errors, bits in rows
    )
    return bm.Result(fixed(count, 0, 1)._record._replace(points=points))


@pytest.mark.parametrize(
    ("blocks", "errors"), [(1000, 0), (1000, 1), (1000, 37), (20, 20), (10**12, 5), (1, 0)]
)
def test_the_block_interval_is_clopper_and_pearsons(blocks, errors):
    expected = (
        stats.binomtest(errors, blocks).proportion_ci(0.9)
        if blocks < 1e9
        else stats.gamma.ppf([0.05, 0.95], [errors, errors + 1]) / blocks
    )
    np.testing.assert_allclose(
        np.ravel(invented([(0, blocks, errors, 1)]).bler_interval(0.9)), expected, rtol=1e-6
    )


def test_clustered_bit_errors_widen_the_interval():
    scattered, clustered = (
        np.ptp(invented([row]).ber_interval()) for row in ((0, 10**6, 700, 1), (0, 10**6, 100, 7))
    )
    assert clustered / scattered == pytest.approx(np.sqrt(7), rel=0.05)


def test_missing_points_are_nan_and_clean_ones_show_a_bound():
    result = invented([(0, 0, 0, 0), (1, 1000, 0, 0)])
    np.testing.assert_array_equal(result.ber, [np.nan, 0])
    assert np.isnan([bound[0] for bound in (*result.ber_interval(), *result.bler_interval())]).all()
    missing, clean = str(result).splitlines()[2:4]
    assert missing.split() == ["0", "0", "0", "-", "-"]
    assert "< 3.68e-03" in clean


@pytest.mark.filterwarnings("ignore:the (points|counts)")
def test_required_ebn0_interpolates_and_never_extrapolates():
    result = invented([(10, 10**6, 100, 1), (12, 10**6, 0, 0), (8, 10**6, 10_000, 1)])
    # In noise, the log of the rate is nearly linear in the ratio Eb/N0, not in its dB.
    halfway = pytest.approx(10 * np.log10((10**0.8 + 10) / 2), abs=0.02)
    assert result.required_ebn0(bler=1e-3) == result.required_ebn0() == halfway
    assert result.required_ebn0(ber=1e-3 / 7) == halfway
    assert result.required_ebn0(bler=1e-4) == pytest.approx(10)
    for target in (0.5, 1e-5):
        with pytest.raises(ValueError, match="cannot extrapolate"):
            result.required_ebn0(bler=target)
    with pytest.raises(ValueError, match="not both"):
        result.required_ebn0(bler=1e-3, ber=1e-3)


def test_it_makes_a_data_frame_and_records_its_origin():
    result = fixed(7, [0, 4], 500, channel=bm.Rayleigh((1, 1)), decoder=bm.Search(effort=3), seed=9)
    np.testing.assert_array_equal(
        pd.DataFrame(result.to_dict())[["ebn0_db", "ber"]].T, [[0, 4], result.ber]
    )
    assert (result.seed, result.version, result.simd_level) == (9, bm.__version__, bm.simd_level())
    assert (result.link["decoder"]["effort"], result.link["channel"]["profile"]) == (3, [0.5, 0.5])
    assert result.constellation == bm.Constellation.huffman(7)
    assert result.elapsed > 0


def test_counts_past_32_bits_stay_exact(tmp_path):
    """The stored state of a long sweep, carried on by the real scheduler."""
    path, past = tmp_path / "long.json", 2**53 + 1
    fixed(7, 0, 1, checkpoint=path)
    document = json.loads(path.read_text())
    document["progress"][0] = {
        "chunks": 2**33,
        "whole": Counts(past, past, past, past)._asdict(),
        "tail": Counts()._asdict(),
    }
    path.write_text(json.dumps(document))
    result = fixed(7, 0, past + 1001, checkpoint=path)
    assert result.blocks[0] == past + 1001
    assert 700 < result.block_errors[0] - past < 900
    for name in ("result.json", "result.csv", "result.mat"):
        result.save(tmp_path / name)
        assert bm.load_result(tmp_path / name) == result


def test_merging_adds_independent_seeds():
    first, second = fixed(7, [0, 5, 5], 1000, seed=1), fixed(7, [5, 9], 3000, seed=2)
    merged = bm.merge_results([first, second, fixed(7, 9, 500, seed=1)])
    assert (merged.ebn0_db.tolist(), merged.blocks.tolist(), merged.seed) == (
        [0, 5, 9],
        [1000, 4000, 3500],
        (1, 2),
    )
    assert counts(merged)[1] == counts(first)[1].plus(counts(second)[0])
    for others, message in (
        ([fixed(7, 5, 10, seed=2)], "share random streams.*seed 2 at 5 dB"),
        ([merged], "share random streams"),
        ([fixed(8, 5, 10, seed=3)], "differ in constellation"),
    ):
        with pytest.raises(ValueError, match=message):
            bm.merge_results([merged, *others])


def test_plots_have_bands_bounds_and_the_closed_form():
    results = [fixed(7, [8, 0, 4, 30], 5000), fixed(7, [0, 4], 5000, decoder="ml")]
    axes = bm.plot_results(results, Figure().subplots())
    curve, bound, theory, _ = axes.lines
    np.testing.assert_array_equal(curve.get_xydata().T, [[0, 4, 8], results[0].ber[[1, 2, 0]]])
    np.testing.assert_array_equal(bound.get_xydata(), [[30, results[0].ber_interval()[1][3]]])
    np.testing.assert_allclose(theory.get_ydata(), bm.theory.dizet_ber(7, theory.get_xdata()))
    assert len(axes.collections) == 2
    np.testing.assert_array_equal(
        results[1].plot(metric="bler").lines[0].get_ydata(), results[1].bler
    )


@pytest.mark.parametrize("label", ["=1+1", r"$5 to $\bad{9", "[red]x[/red]", "_hidden", "<b>"])
def test_a_label_stays_text(tmp_path, label):
    result = fixed(7, 0, 100, label=label)
    assert str(result).splitlines()[0] == label
    assert "<b>" not in result._repr_html_()
    axes = result.plot(Figure().subplots())
    axes.figure.savefig(io.BytesIO())
    assert axes.get_legend().get_texts()[0].get_text().replace(r"\$", "$").strip("\u200b") == label
    result.save(tmp_path / "result.csv")
    assert pd.read_csv(tmp_path / "result.csv")["label"][0] == (
        "'" + label if label[0] == "=" else label
    )
    assert bm.load_result(tmp_path / "result.csv").label == label


def test_a_label_cannot_steer_the_terminal():
    assert str(fixed(7, 0, 1, label="a\x1b[2J\nb")).splitlines()[0] == r"a\x1b[2J\nb"
