"""Intervals of rates and of dB, and the paired comparison."""

import re
import warnings

import bmocz_fast as bm
import interval_grid
import numpy as np
import oracles
import pytest
from bmocz_fast._results.statistics import _quantile
from bmocz_fast._sweep.threshold import Estimate
from helpers import FOUR_SIGMA, assert_within, counts, fixed
from scipy import optimize, stats


@pytest.mark.parametrize(
    "cell",
    [
        (128, "rayleigh", "plain", "blocks", 3),
        (128, "rayleigh", "plain", "precision", 30),
        (4, "multipath", "plain", "errors", 3),
        (4, "awgn", "importance", "blocks", 3),
        (4, "rayleigh", "importance", "blocks", 0.3),
        (32, "rayleigh", "importance", "blocks", 30),
    ],
    ids=str,
)
@pytest.mark.slow
def test_a_part_of_the_grid(cell):
    assert interval_grid.is_enough(interval_grid.coverage(cell, 400), 400)


@pytest.mark.slow
def test_a_coded_cell_of_the_grid():
    cell = ("a fade for each block", 32.5, "errors", 30)
    assert interval_grid.is_enough(interval_grid.coded_coverage(cell, 100), 100)


def test_the_finders_interval_covers_the_truth():
    cell = interval_grid.FINDER_CELLS[2]
    assert interval_grid.is_enough(interval_grid.finder_coverage(cell, 100), 100)


def test_one_wrong_bit_says_little_more_than_none():
    def link(blocks, wrong, rng):
        decided = np.zeros((blocks, 128))
        decided[0, : int(wrong)] = 1
        return np.zeros((blocks, 128)), decided

    none, one = bm.simulate_link(link, [0, 1], max_blocks=256).ber_interval()[1]
    assert none / 3 < one < none


@pytest.mark.parametrize(("count", "channel", "level"), [(7, "awgn", 12), (64, "rayleigh", 30)])
@pytest.mark.parametrize("sampling", ["plain", "importance"])
def test_the_printed_interval_meets_the_target_precision(count, channel, level, sampling):
    for seed in range(30):
        result = bm.simulate_ber(
            count, level, channel=channel, sampling=sampling, target_precision=0.3, seed=seed
        )
        assert abs(np.array(result.ber_interval()) / result.ber - 1).max() <= 0.3


@pytest.mark.parametrize(
    "sweep",
    [
        bm.simulate_ber,
        lambda *given, **options: bm.compare_decoders(*given, ["dizet", "rfmd"], **options),
    ],
)
def test_stopping_on_few_errors_gets_a_warning(sweep):
    with pytest.warns(RuntimeWarning, match="too high on average"):
        sweep(7, 14, target_errors=1)


def exact_ebn0(count, ber, channel):
    return optimize.brentq(lambda x: bm.theory.dizet_ber(count, x, channel) - ber, -10, 80)


@pytest.mark.parametrize(
    ("channel", "grid"),
    [("awgn", range(0, 17, 5)), ("awgn", range(0, 17, 2)), ("rayleigh", range(-10, 51, 10))],
)
@pytest.mark.parametrize("ber", [0.1, 1e-2, 2e-4, 1e-5])
def test_interpolation_follows_the_curve(channel, grid, ber):
    result = bm.simulate_ber(7, grid, channel=channel, sampling="importance", target_precision=0.02)
    truth = exact_ebn0(7, ber, channel)
    assert_within(result.required_ebn0_interval(ber=ber, confidence=FOUR_SIGMA), truth)
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = result.required_ebn0(ber=ber)
    # A warning excuses only the error that it states.
    stated = [float(re.search(r"may be off by ([\d.]+) dB", str(it.message))[1]) for it in caught]
    assert abs(found - truth) < sum(stated) + (0.1 if channel == "awgn" else 0.15)
    assert not stated or grid.step > 2, "a grid of 2 dB is fine enough"


def test_a_grid_or_counts_that_cannot_support_a_value_get_a_warning():
    with pytest.warns(RuntimeWarning, match="too far apart"):
        bm.simulate_ber(7, [5, 14], target_errors=100).required_ebn0()
    result = fixed(7, [33, 34, 35, 36, 37], 10_000, channel="rayleigh")
    with pytest.warns(RuntimeWarning, match="the counts put"):
        result.required_ebn0()


@pytest.mark.parametrize(
    ("channel", "ber", "sampling"),
    [("awgn", 0.2, "plain"), ("awgn", 1e-12, "importance"), ("rayleigh", 1e-12, "importance")],
)
def test_find_ebn0(channel, ber, sampling):
    found = bm.find_ebn0(7, ber=ber, channel=channel, sampling=sampling)
    assert found.value - 0.05 <= found.low < found.value < found.high <= found.value + 0.05
    assert (
        bm.theory.dizet_ber(7, found.value - 0.1, channel)
        > ber
        > bm.theory.dizet_ber(7, found.value + 0.1, channel)
    )
    assert bm.find_ebn0(7, ber=ber, channel=channel, sampling=sampling, threads=1) == found


def test_a_small_margin_is_not_printed_as_zero():
    found = bm.find_ebn0(7, sampling="importance", tolerance_db=0.004)
    margin = max(found.high - found.value, found.value - found.low)
    assert float(str(found).split("±")[1]) == pytest.approx(margin, rel=0.5)


def test_find_ebn0_meets_checkpoints_and_limits(tmp_path):
    seen = []
    found = bm.find_ebn0(7, checkpoint=tmp_path / "c", progress=seen.append)
    stored = counts(bm.load_result(tmp_path / "c"))
    assert bm.find_ebn0(7, checkpoint=tmp_path / "c") == found
    assert counts(bm.load_result(tmp_path / "c")) == stored
    assert seen[-1].required_ebn0() == found.value
    with pytest.warns(RuntimeWarning, match="short of tolerance_db"):
        bm.find_ebn0(7, max_blocks=100_000, tolerance_db=0.01)
    with pytest.raises(ValueError, match="does not reach"):
        bm.find_ebn0(7, channel=bm.Awgn(cfo=3))
    with pytest.raises(ValueError, match="raise max_blocks"):
        bm.find_ebn0(7, bler=1e-9, max_blocks=1000)
    with pytest.raises(TypeError, match="no option 'target_errors'"):
        bm.find_ebn0(7, target_errors=5)


def test_a_comparison_is_mcnemars_test_on_the_same_blocks(tmp_path):
    c, seen = bm.Constellation.huffman(4), []

    def spy(samples):
        seen.append(samples.copy())
        samples *= 0
        return oracles.dizet(seen[-1][:, None], c)

    options = {"target_errors": None, "max_blocks": 3000, "threads": 1, "channel": "rayleigh"}
    comparison = bm.compare_decoders(c, 8, [spy, "dizet", "rfmd"], **options)
    assert sum(map(len, seen)) == 3000
    assert counts(comparison.results[0]) == counts(comparison.results[1])
    only = comparison.only_errors[0]
    errors = [result.block_errors[0] for result in comparison.results]
    assert only[2, 1] - only[1, 2] == errors[2] - errors[1]
    expected = stats.binomtest(int(only[1, 2]), int(only[1, 2] + only[2, 1])).pvalue
    assert comparison.p_values[0, 1, 2] == pytest.approx(expected)
    assert (comparison.p_values[0, 0, 1], comparison.differ[0, 0, 1]) == (1, False)
    assert comparison.to_dict()["only_first"] == [0, only[0, 2], only[1, 2]]
    bm.compare_decoders(
        c, 8, [spy, "dizet", "rfmd"], checkpoint=tmp_path / "c", **options | {"max_blocks": 700}
    )
    resumed = bm.compare_decoders(
        c, 8, [spy, "dizet", "rfmd"], checkpoint=tmp_path / "c", **options
    )
    assert resumed.to_dict() == comparison.to_dict()
    with pytest.raises(ValueError, match="differs in rivals"):
        bm.compare_decoders(c, 8, [spy, "dizet", "ml"], checkpoint=tmp_path / "c", **options)


@pytest.mark.parametrize("sampling", ["plain", "importance"])
def test_equal_decoders_are_told_apart_at_the_stated_rate(sampling):
    def antenna(index):
        return lambda samples: bm.decode(samples[:, index], 4, threads=1)

    link = {"channel": bm.Rayleigh(antennas=2), "sampling": sampling, "target_errors": None}
    decoders = {"left": antenna(0), "right": antenna(1)}
    with warnings.catch_warnings(action="ignore"):
        comparison = bm.compare_decoders(
            4, 5 + np.arange(400) / 1e4, decoders, max_blocks=2000, **link
        )
    fewest, most = stats.binom.interval(FOUR_SIGMA, 400, 0.05)
    assert fewest <= comparison.differ[:, 0, 1].sum() <= most


def test_a_comparison_tells_ml_what_a_sweep_would():
    link = {"channel": bm.Rayleigh((50, 1, 1)), "target_errors": 5000}
    comparison = bm.compare_decoders(4, 0, ["ml", bm.MaximumLikelihood(profile="unknown")], **link)
    assert_within(
        comparison.results[0].ber_interval(FOUR_SIGMA),
        bm.simulate_ber(4, 0, decoder="ml", **link | {"target_errors": 100_000}).ber,
    )
    assert comparison.differ[0, 0, 1]
    assert str(comparison).splitlines()[1].endswith("A")


@pytest.mark.parametrize("errors", [998, 999, 1000, 1001])
def test_limits_near_the_default_target_are_poissons(errors):
    """SciPy's own quantile of the beta distribution fails there."""
    blocks = np.geomspace(1e8, 1e12, 50).round()
    for share, shape in ((0.025, errors), (0.975, errors + 1)):
        found = _quantile(np.full(50, float(shape)), blocks - shape + 1, share)
        np.testing.assert_allclose(found * blocks, stats.gamma.ppf(share, shape), rtol=1e-4)
        mirrored = _quantile(blocks - shape + 1, np.full(50, float(shape)), 1 - share)
        np.testing.assert_allclose(1 - mirrored, found, rtol=1e-4)


@pytest.mark.parametrize("share", [0.025, 0.975, 3e-5])
def test_limits_solve_the_binomial_tail_at_any_counts(generator, share):
    """SciPy before 1.17 fails at the first of these."""
    errors = np.r_[1263, 1000, np.geomspace(1, 3e4, 3000).round()]
    blocks = np.r_[4_777_285_056, 2e6, errors[2:] * 10 ** generator.uniform(0.1, 9, 3000)].round()
    found = _quantile(errors, blocks - errors + 1, share)
    for wrong, total, rate in zip(errors, blocks, found, strict=True):
        steps = np.arange(wrong)  # The chance of fewer errors, summed term by term.
        ratios = np.log((total - steps[:-1]) / steps[1:] * rate / (1 - rate))
        fewer = np.exp(total * np.log1p(-rate) + np.r_[0, ratios.cumsum()]).sum()
        assert 1 - fewer == pytest.approx(share, rel=1e-3)


@pytest.mark.parametrize(
    ("spec", "text"),
    [
        ("", "9.88 ± 0.04"),
        (".3f", "9.876 ± 0.040"),
        (".1f", "9.9 ± 0.1"),
        ("+.1e", "+9.9e+00 ± 4.0e-02"),
        ("14.2f", "   9.88 ± 0.04"),
        ("<12", "9.88 ± 0.04 "),
    ],
)
def test_an_estimate_takes_a_format_and_never_claims_to_be_exact(spec, text):
    estimate = Estimate(9.876, 9.836, 9.9)
    assert (format(estimate, spec), round(estimate, 1)) == (text, 9.9)
