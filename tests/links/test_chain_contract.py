"""Links drawn from all the parts. Each gives one rate by every path, or is refused for a reason
that the docs list."""

import os
import re
import warnings

import bmocz_fast as bm
import numpy as np
import pytest
from helpers import FOUR_SIGMA, ROOT, assert_same_ber, fixed
from oracles import matched_filter

LINKS = int(os.environ.get("BMOCZ_CONTRACT_LINKS", "120"))
EBN0_DB = 2
_LIST = (ROOT / "docs" / "links.md").read_text().partition("## What is refused")[2]
REASONS = re.findall(r"\| “([^”]+)” \|$", _LIST, re.MULTILINE)


class PilotBpsk:
    """A user's modem: a pilot, and then one real symbol for each bit."""

    def __init__(self, bits):
        self.bits_per_block, self.energy = bits, bits + 4

    def modulate(self, bits):
        return np.c_[np.full(len(bits), 2), 2 * bits - 1]

    def demodulate(self, samples, noise_variance):
        samples = samples.reshape(len(samples), -1, samples.shape[-1])
        products = samples[..., 1 : 1 + self.bits_per_block] * samples[..., :1].conj()
        return 2 * products.real.sum(axis=1) / noise_variance


class Repetition:
    def __init__(self, bits):
        self.n, self.k = 2 * bits, bits

    def encode(self, bits):
        return np.tile(bits, 2)

    def decode(self, llrs):
        return llrs[:, : self.k] + llrs[:, self.k :] > 0


def nothing(samples, noise_variance, rng):
    return samples


def echo(samples, noise_variance, rng):
    return np.pad(samples, [(0, 0), (0, 1)]) + 0.6j * np.pad(samples, [(0, 0), (1, 0)])


def callable_for(c, is_soft):
    def decoder(samples):
        axis = 1 if samples.ndim == 3 else None
        llrs = bm.soft_decode(samples, c, 1.0, antenna_axis=axis, threads=1)
        return llrs if is_soft else llrs > 0

    return decoder


def network_for(count):
    return bm.NeuralDecoder.pretrained("compact" if count < 12 else "spectral", count)


def linear_code(count, decoding):
    if count != 33:
        return bm.LinearCode.bch(2 * count, count, decoding=decoding)
    parity = np.random.default_rng(0).integers(2, size=(14, 19))
    return bm.LinearCode(np.c_[np.eye(14, dtype=int), parity], decoding=decoding)


MODEMS = {
    "huffman": lambda count: bm.Constellation.huffman(count, 0.8),
    "jutted": lambda count: bm.Constellation.jutted(count, radius=1 + 2 / count, asymmetry=1.15),
    "network": lambda count: network_for(count).constellation,
    "dpsk": bm.Dpsk,
    "pilot": lambda count: bm.PilotPsk(count, order=8 if count == 33 else 4, pilots=2),
    "own": PilotBpsk,
}
# Arrays come with no knowledge of their channel, so these are told to use none.
DETECTORS = {
    "dizet": bm.DiZeT(),
    "rfmd": bm.Rfmd(),
    "ml": bm.MaximumLikelihood(profile="unknown"),
    "search": bm.Search(profile="unknown"),
    "oversampled": bm.Oversampled(),
}
CHANNELS = {
    "awgn": ["awgn"],
    "offset": [bm.Awgn(cfo=0.3)],
    "flat": [bm.PhaseNoise(0.05), "rayleigh"],
    "shared": [bm.Rician(1, per="codeword")],
    "antennas": [bm.Rayleigh(antennas=2, per="codeword")],
    "filtered": [bm.FixedTaps([1.2, 0.4j]), "rayleigh"],
    "function": [echo, "awgn"],
    "delay": [bm.Delay(3), "awgn"],
}
WAVEFORMS = {"direct": None, "ofdm": bm.Ofdm(4, 4, mapping="time"), "pulse": bm.Pulse(2.5)}


def draw_link(number):
    """Names for its parts. It favours those that belong together, and sometimes takes any."""
    rng = np.random.default_rng(number)

    def pick(*names):
        return names[rng.integers(len(names))]

    modem = pick("huffman", "huffman", "jutted", *MODEMS)
    detectors = {"network": ["network"]}.get(modem, ["dizet", "callable"])
    if modem in ("huffman", "jutted") or rng.random() < 0.1:
        detectors = [*DETECTORS, "callable"]
    wrappers = ["", "", "", "align"] + ["derotate", "both"] * 2 * (modem == "jutted")
    code = pick("", "", "hard", "soft", "joint", "own")
    waveform, channel = pick("direct", "direct", *WAVEFORMS), pick(*CHANNELS)
    return pick(4, 16, 33), modem, pick(*detectors), pick(*wrappers), code, waveform, channel


def build(count, modem, detector, wrapper, code, waveform, channel):
    c, is_soft = MODEMS[modem](count), code not in ("", "hard")
    decoder = DETECTORS.get(detector) or (
        network_for(count) if detector == "network" else callable_for(c, is_soft)
    )
    if wrapper in ("derotate", "both"):
        decoder = bm.Derotate(decoder)
    if wrapper in ("align", "both"):
        decoder = bm.Align(decoder, taps=1)
    code = Repetition(count) if code == "own" else linear_code(count, code) if code else None
    return c, {"decoder": decoder, "code": code}, WAVEFORMS[waveform], CHANNELS[channel]


def by_array_calls(c, receiver, waveform, channel, count, blocks):
    code = receiver["code"]
    bits = np.random.default_rng(1).integers(2, size=(blocks, code.k if code else count))
    sent = bm.encode(bits, c, code=code, dtype=np.complex64)
    samples = waveform.modulate(sent) if waveform else sent
    arrived = bm.apply_channel(channel, samples, EBN0_DB, c=c, code=code, seed=1)
    axis, width = -2 if arrived.ndim > sent.ndim else None, sent.shape[-1]
    if isinstance(waveform, bm.Pulse):
        is_spread = isinstance(c, bm.Constellation) and arrived.shape[-1] > samples.shape[-1]
        arrived = matched_filter(waveform, arrived, width, margin=3 * is_spread)
    elif waveform:
        arrived = waveform.demodulate(arrived, width - 1)
    return bm.decode(arrived, c, **receiver, antenna_axis=axis) != bits


@pytest.mark.parametrize(
    "names", map(draw_link, range(LINKS)), ids=lambda it: "-".join(map(str, it))
)
def test_a_link_has_one_rate_or_a_listed_refusal(names):
    warnings.filterwarnings("ignore", "expect an error floor|this code is cyclic")
    c, receiver, waveform, channel = build(*names)
    blocks = 400 if (names[0], names[2]) == (16, "ml") else 3000

    def sweep(stages, seed):
        return fixed(c, EBN0_DB, blocks, **receiver, waveform=waveform, channel=stages, seed=seed)

    try:
        plain = sweep(channel, 0)
    except ValueError as error:
        reasons = [reason for reason in REASONS if reason in str(error)]
        assert reasons, error  # noqa: PT017
        with pytest.raises(ValueError, match=re.escape(reasons[0])):
            sweep([nothing, *channel], 0)
        with pytest.raises(ValueError, match=re.escape(reasons[0])):
            by_array_calls(c, receiver, waveform, channel, names[0], blocks)
        return
    wrong = by_array_calls(c, receiver, waveform, channel, names[0], blocks)
    if names[4:] == ("joint", "direct", "filtered") and names[2] not in ("ml", "search"):
        # Joint decoding is told the profile in a sweep, and only those two can decline it.
        assert plain.ber_interval(FOUR_SIGMA)[0] < wrong.mean() < 1.5 * plain.ber
    else:
        assert_same_ber(plain, wrong, 0.75)
    for place in (0, len(channel) - 1, len(channel))[len(channel) == 1 :]:
        other = sweep([*channel[:place], nothing, *channel[place:]], 1)
        widths = [np.ptp(it.ber_interval(FOUR_SIGMA)) / 2 for it in (plain, other)]
        assert abs(plain.ber - other.ber) < np.hypot(*widths)


def test_the_links_reach_every_part_and_size():
    used = [set(column) for column in zip(*map(draw_link, range(120)), strict=True)]
    assert used[:3] == [{4, 16, 33}, {*MODEMS}, {*DETECTORS, "network", "callable"}]
    assert [len(names) for names in used[3:]] == [4, 5, len(WAVEFORMS), len(CHANNELS)]
