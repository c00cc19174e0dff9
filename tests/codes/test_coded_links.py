import dataclasses
import functools
import re
from concurrent.futures import ProcessPoolExecutor

import bmocz_fast as bm
import numpy as np
import oracles
import pytest
from bmocz_fast._cli import main
from helpers import (
    FOUR_SIGMA,
    JUTTED,
    NETWORKS,
    ROOT,
    assert_same_ber,
    assert_within,
    counts,
    fixed,
    own_decoder,
)

BCH = bm.LinearCode.bch
DECODINGS = ["hard", "soft", "joint"]
EIGHT_TAPS, ANY_OFFSET = bm.Rayleigh((1,) * 8), bm.Awgn(cfo=np.pi)
WIDE = bm.Constellation.huffman(31, 1)


@dataclasses.dataclass(frozen=True)
class Repetition:
    k: int = 4
    times: int = 3

    @property
    def n(self):
        return self.k * self.times

    def encode(self, bits):
        return np.tile(bits, self.times)

    def decode(self, llrs):
        return llrs.reshape(-1, self.times, self.k).sum(axis=1) > 0


@pytest.mark.parametrize(
    ("code", "channel", "level", "bler"),
    [
        (BCH(31, 16, decoding="hard"), "awgn", 9.8, 1e-3),
        (BCH(31, 16, decoding="hard"), EIGHT_TAPS, 21.5, 1e-3),
        (BCH(31, 16), "awgn", 7.6, 1e-3),
        (BCH(31, 16), EIGHT_TAPS, 15.0, 1e-3),
        (bm.Acpc(31, decoding="hard"), ANY_OFFSET, 8, 0.097),
        (bm.Acpc(31, decoding="hard"), ANY_OFFSET, 10, 5.5e-3),
    ],
)
def test_dizet_agrees_with_independent_numpy_trials(code, channel, level, bler):
    """Those are good to 0.15 dB."""
    result = bm.simulate_ber(
        31, [level - 0.15, level + 0.15], code=code, channel=channel, target_errors=400
    )
    low, high = result.bler_interval(FOUR_SIGMA)
    assert low[1] < bler < high[0]


@pytest.mark.parametrize(
    ("code", "channel", "level"),
    [
        (BCH(31, 16, decoding="joint"), "awgn", 5.8),
        (BCH(31, 16, decoding="joint"), EIGHT_TAPS, 12.7),
        (bm.Acpc(31, decoding="joint"), ANY_OFFSET, 6.5),
    ],
)
@pytest.mark.slow
def test_joint_decoding_keeps_its_gain(code, channel, level):
    blocks = 20_000 if isinstance(code, bm.Acpc) else 200_000
    assert fixed(WIDE, level, blocks, decoder="search", code=code, channel=channel).bler < 1e-3


@pytest.mark.kernel
@pytest.mark.parametrize("options", [{}, {"profile": [2, 1], "antennas": 2}])
def test_joint_decoding_of_a_small_code_is_maximum_likelihood(generator, options):
    """Its codewords fill two blocks, each with a fade of its own."""
    c, code = bm.Constellation.huffman(4, 1), BCH(8, 4, decoding="joint")
    bits = generator.integers(2, size=(1000, 4))
    samples = bm.Rayleigh(**options).apply(bm.encode(bits, c, code=code), 3, seed=0, code=code)
    samples = samples.reshape(1000, 2, -1, samples.shape[-1])
    index = {tuple(row): number for number, row in enumerate(oracles.messages(4))}
    halves = code.encode(oracles.messages(4)).reshape(16, 2, 4)
    scores = sum(
        oracles.likelihoods(samples[:, block], c)[
            :, [index[tuple(row)] for row in halves[:, block]]
        ]
        for block in range(2)
    )
    found = bm.decode(samples, c, decoder="ml", code=code, antenna_axis=2)
    assert (found != bits).any(axis=1).sum() > 20
    # A list leaves out the words that the soft bits all but rule out.
    assert (found != oracles.messages(4)[scores.argmax(axis=1)]).any(axis=1).sum() <= 3


LINKS = {
    "one block": (15, "dizet", (15, 7), bm.Awgn()),
    "four fades": (4, "ml", (16, 7), bm.Rayleigh()),
    "multipath": (16, bm.Search(profile="unknown"), (32, 16), bm.Rayleigh((2, 1), antennas=2)),
    "offset": (JUTTED, "derotate", (8, 4), bm.Awgn(cfo=2)),
    "small offset": (15, "oversampled", (15, 7), bm.Awgn(cfo=0.1)),
}


@pytest.mark.parametrize("decoding", DECODINGS)
@pytest.mark.parametrize(("c", "decoder", "sizes", "channel"), LINKS.values(), ids=LINKS)
def test_the_sweep_equals_the_array_functions(generator, c, decoder, sizes, channel, decoding):
    """`decode` estimates the noise that the sweep knows, and must lose next to nothing by it."""
    code, count = BCH(*sizes, decoding=decoding), getattr(c, "num_zeros", c)
    bits = generator.integers(2, size=(10_000, code.k))
    sent = bm.encode(bits, c, code=code)
    np.testing.assert_array_equal(bm.decode(sent, c, decoder=decoder, code=code), bits)
    # The level of the coded bits, shifted by hand.
    samples = channel.apply(sent, 3 + 10 * np.log10(code.k / code.n), seed=1, K=count)
    axis = -2 if samples.ndim > sent.ndim else None
    wrong = bm.decode(samples, c, decoder=decoder, code=code, antenna_axis=axis) != bits
    result = fixed(c, 3, 10_000, decoder=decoder, code=code, channel=channel)
    assert result.bits_per_block == code.k
    assert_same_ber(result, wrong, coarsest=0.45)


@pytest.mark.parametrize("decoding", DECODINGS)
@pytest.mark.parametrize(("count", "decoder"), [(31, "dizet"), (31, "search"), (127, "dizet")])
def test_acpc_finds_any_offset(generator, count, decoder, decoding):
    code = bm.Acpc(count, decoding=decoding)
    bits = generator.integers(2, size=(100, code.k))
    samples = ANY_OFFSET.apply(bm.encode(bits, count, code=code), 20, seed=0)
    np.testing.assert_array_equal(bm.decode(samples, count, decoder=decoder, code=code), bits)


@pytest.mark.parametrize("channel", ["rayleigh", bm.Rayleigh((3, 1)), [lambda x, *_: x, "awgn"]])
@pytest.mark.parametrize("waveform", [None, bm.Ofdm(8, 2, mapping="time")])
def test_a_users_code_equals_the_same_built_in_one(channel, waveform):
    options = {"channel": channel, "waveform": waveform, "decoder": "ml"}
    own, built_in = (
        fixed(4, 6, 30_000, code=code, **options)
        for code in (Repetition(), bm.LinearCode(np.tile(np.eye(4), 3)))
    )
    low, high = built_in.ber_interval(FOUR_SIGMA)
    assert_within((low - (high - low) / 4, high + (high - low) / 4), own.ber)


def test_decode_takes_a_users_code_without_a_noise_variance(generator):
    code, bits = Repetition(8), generator.integers(2, size=(20_000, 8))
    samples = bm.Rayleigh().apply(bm.encode(bits, 8, code=code), 12, seed=0, code=code)
    assert samples.shape == (20_000, 3, 9)
    wrong = bm.decode(1e-9 * samples, 8, code=code) != bits
    assert_same_ber(fixed(8, 12, 20_000, code=code, channel="rayleigh"), wrong)


def test_decoders_in_python_serve_a_code():
    network, code = NETWORKS[1], BCH(8, 4)
    soft, hard = (
        fixed(network.constellation, 7, 20_000, decoder=network, code=each)
        for each in (code, BCH(8, 4, decoding="hard"))
    )
    assert 0 < soft.bler < hard.bler / 2
    own, native = (
        fixed(JUTTED, 7, 4096, decoder=each, code=BCH(8, 4, decoding="hard"))
        for each in (own_decoder, "dizet")
    )
    assert_within(native.bler_interval(FOUR_SIGMA), own.bler)
    comparison = bm.compare_decoders(4, 6, ["dizet", "ml"], code=code)
    assert comparison.differ[0, 0, 1]


@pytest.mark.parametrize("code", [BCH(8, 4, decoding="joint"), Repetition()])
def test_seeds_checkpoints_processes_and_files(tmp_path, code):
    whole = fixed(4, [3, 6], 30_000, code=code, threads=1)
    fixed(4, [3], 10_000, code=code, checkpoint=tmp_path / "state.json")
    with ProcessPoolExecutor(2) as pool:
        resumed = fixed(
            4, [3, 6], 30_000, code=code, checkpoint=tmp_path / "state.json", executor=pool
        )
    assert counts(resumed) == counts(whole)
    whole.save(tmp_path / "result.csv")
    assert bm.load_result(tmp_path / "result.csv") == whole
    assert len(whole.plot().lines) == 1
    with pytest.raises(ValueError, match="code"):
        fixed(4, 3, 100, code=BCH(8, 4), checkpoint=tmp_path / "state.json")


def test_a_checkpoint_notices_a_changed_code(tmp_path, monkeypatch):
    fixed(4, 3, 100, code=Repetition(), checkpoint=tmp_path / "state.json")
    monkeypatch.setattr(Repetition, "decode", lambda _, llrs: llrs[:, :4] > 0)
    with pytest.raises(ValueError, match="code"):
        fixed(4, 3, 100, code=Repetition(), checkpoint=tmp_path / "state.json")


def test_the_best_radius_is_smaller_with_a_code():
    plain, coded = (
        bm.best_constellation(7, decoder="ml", code=code, bler=0.03).radii[0]
        for code in (None, BCH(7, 4, decoding="hard"))
    )
    assert coded < plain


def test_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("generator.txt", BCH(16, 7).generator, fmt="%d")
    np.savetxt("bits.txt", oracles.messages(7), fmt="%d")
    for command in (
        "encode bits.txt samples.npy -K 4 --code generator.txt",
        "decode samples.npy decoded.npy -K 4 --code bch:16,7 --decoding joint --decoder ml",
        "simulate -K 31 --code acpc --decoding hard --cfo 3 --ebn0 8 -o result.json",
    ):
        assert not main(command.split())
    np.testing.assert_array_equal(np.load("decoded.npy"), oracles.messages(7))
    assert bm.load_result("result.json").link["code"] == {
        "name": "acpc",
        "n": 31,
        "decoding": "hard",
    }


class Broken(Repetition):
    def decode(self, llrs):
        return llrs


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"code": BCH(8, 4), "decoder": "rfmd"}, 'no soft output.*"hard"'),
        ({"code": BCH(8, 4), "decoder": own_decoder}, 'no soft output.*"hard"'),
        ({"code": BCH(8, 4, decoding="joint"), "decoder": own_decoder}, "built-in decoder"),
        ({"code": Repetition(4), "sampling": "importance"}, "plain sampling"),
        ({"code": Broken()}, "Broken.decode must have shape"),
        ({"code": "bch"}, "lacks n, k"),
        ({"c": bm.Constellation.smooshed(31, gap=0.1), "code": bm.Acpc(31)}, "Huffman"),
    ],
)
def test_refusals_say_why(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        bm.simulate_ber(**{"c": 4, "ebn0_db": 0} | options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "column"), [("AWGN", 1), ("AWGN", 2), ("AWGN", 4), ("8 equal taps", 2)]
)
def test_the_documented_rare_rates(name, column):
    text = (ROOT / "docs" / "codes.md").read_text("utf-8")
    cell = re.search(rf"^\| {name} \|(.*)\|$", text, re.M)[1].split("|")[column]
    point_db, margin = (float(part.strip(" *")) for part in cell.split("±"))
    decoding = {1: "hard", 2: "soft", 4: "joint"}[column]
    c, decoder = (bm.Constellation.huffman(31, 1), "search") if column == 4 else (31, "dizet")
    result = bm.simulate_ber(
        c,
        point_db + margin,
        decoder=decoder,
        code=BCH(31, 16, decoding=decoding),
        channel="awgn" if name == "AWGN" else EIGHT_TAPS,
        sampling="importance",
        target_errors=40,
    )
    low, high = result.bler_interval(FOUR_SIGMA)
    assert low < 1e-9 < 3 * high


def documented_thresholds():
    """The cells of the table in the docs."""
    rows = {"AWGN": "awgn", "8 equal taps": EIGHT_TAPS, "AWGN with any offset": ANY_OFFSET}
    text = (ROOT / "docs" / "codes.md").read_text("utf-8")
    for code, channel, cells in re.findall(r"^\| (BCH\(31,16\)|ACPC), (.*?) \|(.*)\|$", text, re.M):
        links = ["dizet", "dizet hard", "dizet soft", "search soft", "search joint"]
        for link, cell in zip(links, cells.split("|"), strict=True):
            if "±" in cell:
                point_db = float(cell.split("±")[0].strip(" *"))
                yield pytest.param(
                    code, rows[channel], link, point_db, id=f"{code}-{channel}-{link}"
                )


@pytest.mark.slow
@pytest.mark.parametrize(("name", "channel", "link", "point_db"), list(documented_thresholds()))
def test_the_table_of_codes(name, channel, link, point_db):
    """0.2 dB after the documented value, the BLER is not measurably above 1e-3."""
    decoder, _, decoding = link.partition(" ")
    make = functools.partial(bm.Acpc, 31) if name == "ACPC" else functools.partial(BCH, 31, 16)
    options = {
        "decoder": decoder,
        "channel": channel,
        "code": make(decoding=decoding) if decoding else None,
    }
    blocks = 40_000 if (name, decoding) == ("ACPC", "joint") else 400_000
    result = fixed(WIDE if decoder == "search" else 31, point_db + 0.2, blocks, **options)
    assert result.bler_interval()[0] < 1e-3
