"""What a sweep assumes of a user's part, and checks before it starts."""

import functools

import bmocz_fast as bm
import numpy as np
import pytest
from helpers import FOUR_SIGMA, assert_within, fixed
from scipy import signal

pytestmark = pytest.mark.filterwarnings("error")


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)


def seeded():
    return np.random.default_rng(42)


def bpsk(blocks, ebn0_db, rng, bits=8, messages=None, noise=None, fades=None):
    """Each of the last three takes the place of a fresh draw for each block."""
    shape = (blocks, bits)
    sent = messages(shape) if messages else rng.integers(2, size=shape)
    noise = (noise() if noise else rng).standard_normal(shape) / np.sqrt(2 * 10 ** (ebn0_db / 10))
    return sent, (fades(rng, blocks) if fades else 1) * (2 * sent - 1) + noise > 0


def sweep(link, **options):
    return bm.simulate_link(functools.partial(link, **options), 9, max_blocks=100)


@pytest.mark.parametrize("bits", [1, 8, 3000])
@pytest.mark.parametrize(
    "messages",
    [None, np.zeros, lambda shape: seeded().integers(2, size=shape)],
    ids=["fresh", "zeros", "seeded"],
)
def test_a_link_that_seeds_its_own_noise(bits, messages):
    with pytest.warns(RuntimeWarning, match="the blocks of the link bpsk repeat"):
        sweep(bpsk, bits=bits, messages=messages, noise=seeded)
    sweep(bpsk, bits=bits, messages=messages)
    sweep(bpsk, bits=bits, messages=messages, noise=np.random.default_rng)


@pytest.mark.parametrize("group", [10, 10_000])
def test_a_link_whose_blocks_share_a_fade(group):
    def fades(rng, blocks, group=group):
        return abs(gaussian(rng, -(-blocks // group))).repeat(group)[:blocks, None]

    with pytest.warns(RuntimeWarning, match="the link bpsk are not independent"):
        sweep(bpsk, bits=32, fades=fades)
    sweep(bpsk, bits=32, fades=functools.partial(fades, group=1))


def noisy(samples, variance, rng):
    return samples + np.sqrt(variance) * gaussian(rng, *samples.shape)


MEASURED = gaussian(seeded(), 10_000, 1)
WRONG_STAGES = {
    "seeded noise": ("repeat", lambda x, n0, _: noisy(x, n0, seeded())),
    "seeded fades": (
        "repeat",
        lambda x, n0, rng: noisy(x * gaussian(seeded(), len(x), 1), n0, rng),
    ),
    "first rows of a table": ("repeat", lambda x, *_: x * MEASURED[: len(x)]),
    "one fade": ("not independent", lambda x, n0, rng: noisy(x * gaussian(rng), n0, rng)),
    "one noise": ("not independent", lambda x, n0, rng: x + noisy(0 * x[0], n0, rng)),
    "a slow fade": (
        "not independent",
        lambda x, _, rng: x * signal.lfilter([0.3], [1, -0.95], gaussian(rng, len(x)))[:, None],
    ),
}
RIGHT_STAGES = {
    "nothing": lambda x, *_: x,
    "a product": lambda x, *_: (
        x @ np.linalg.qr(gaussian(seeded(), *[x.shape[1]] * 2))[0].astype("F")
    ),
    "a fixed draw": lambda x, *_: x * gaussian(seeded()),
    "fades": lambda x, n0, rng: noisy(x * gaussian(rng, len(x), 1), n0, rng),
    "heavy tails": lambda x, _, rng: x + 0.01 * rng.standard_cauchy(x.shape),
    "rare losses": lambda x, _, rng: x * (rng.random((len(x), 1)) > 0.01),
    "signs": lambda x, _, rng: x * rng.choice([-1, 1], (len(x), 1)),
    "rows of a table": lambda x, _, rng: x * rng.choice(MEASURED, len(x)),
    "a gain control": lambda x, n0, rng: (y := noisy(x, n0, rng)) / y.std(),
}


@pytest.mark.parametrize("count", [4, 33, 1024])
@pytest.mark.parametrize(("message", "stage"), WRONG_STAGES.values(), ids=WRONG_STAGES)
def test_a_stage_whose_blocks_are_not_fresh(count, message, stage):
    with pytest.warns(RuntimeWarning, match=f"blocks of the channel stage .* {message}"):
        fixed(count, 20, 16, channel=[stage, "awgn"])


@pytest.mark.parametrize("count", [4, 33, 128])
@pytest.mark.parametrize("stage", RIGHT_STAGES.values(), ids=RIGHT_STAGES)
def test_a_right_stage_raises_no_alarm(count, stage):
    for point_db in (-5, 20, np.inf):
        assert fixed(count, point_db, 16, channel=[stage, "awgn"]).blocks == 16


def test_the_blocks_of_one_codeword_may_share_a_fade():
    def stage(samples, _, rng):
        return samples * gaussian(rng, len(samples) // 4, 1).repeat(4, axis=0)

    assert fixed(4, 9, 16, channel=[stage, "awgn"], code=bm.LinearCode.bch(16, 7)).blocks == 16


class Repetition:
    n, k = 8, 4

    def __init__(self, sign):
        self.sign = sign

    def encode(self, bits):
        return np.tile(bits, 2)

    def decode(self, llrs):
        return self.sign * llrs.reshape(-1, 2, 4).sum(axis=1) > 0


class Bpsk:
    bits_per_block = energy = 4

    def __init__(self, output):
        self.output = output

    def modulate(self, bits):
        return 2 * bits - 1

    def demodulate(self, samples, noise_variance):
        return self.output(4 * samples.real / noise_variance)


@pytest.mark.parametrize(
    ("call", "part"),
    [
        (lambda: fixed(4, 0, 16, code=Repetition(-1)), "Repetition.decode takes"),
        (lambda: fixed(bm.Dpsk(4), 0, 16, code=Repetition(-1)), "Repetition.decode takes"),
        (lambda: bm.decode(np.ones((2, 5)), 4, code=Repetition(-1)), "Repetition.decode takes"),
        (lambda: bm.find_bursts(np.ones(99, complex), 4, code=Repetition(-1)), "decode takes"),
        (lambda: fixed(Bpsk(np.negative), 0, 16), "Bpsk.demodulate gives"),
        (lambda: fixed(Bpsk(np.negative), 0, 16, channel="rayleigh"), "Bpsk.demodulate gives"),
        (lambda: fixed(Bpsk(np.negative), 0, 16, code=Repetition(1)), "Bpsk.demodulate gives"),
    ],
)
def test_llrs_of_the_other_sign_are_refused(call, part):
    with pytest.raises(ValueError, match=f"{part} LLRs with the other sign"):
        call()


@pytest.mark.parametrize(
    "link",
    [
        {"c": Bpsk(np.negative), "code": Repetition(-1)},
        {"c": Bpsk(np.negative), "channel": bm.FixedTaps([-1])},
        {"c": Bpsk(lambda llrs: (llrs > 0).astype(int))},
    ],
)
def test_signs_that_agree_make_a_right_link(link):
    result = bm.simulate_ber(ebn0_db=3, **link)
    assert_within(result.ber_interval(FOUR_SIGMA), bm.theory.bpsk_ber(3))


class Majority(Repetition):
    def decode(self, bits):
        return bits.reshape(-1, 2, 4).astype(int).sum(axis=1) % 2


@pytest.mark.parametrize(
    ("link", "message"),
    [
        ({"c": Bpsk(lambda llrs: 0.5 + np.arctan(llrs) / np.pi)}, "not a probability"),
        ({"c": Bpsk(lambda llrs: 1.0 * (llrs > 0)), "code": Repetition(1)}, "the bit itself"),
        ({"c": 4, "code": Majority(1)}, "does not give the message back"),
        ({"c": 4, "decoder": lambda samples: 1 - bm.decode(samples, 4)}, "Check the sign"),
    ],
)
def test_other_mix_ups_of_soft_bits_get_a_warning(link, message):
    with pytest.warns(RuntimeWarning, match=message):
        bm.simulate_ber(ebn0_db=9, **link)


class Logged(bm.Acpc):
    def decode(self, llrs):
        return super().decode(llrs)


class Wrapped:
    def __init__(self, code):
        self.n, self.k, self.encode, self.decode = code.n, code.k, code.encode, code.decode


@pytest.mark.parametrize(
    ("code", "lost"),
    [
        (Logged(31), "search for the frequency offset"),
        (Logged(31, decoding="joint"), '"joint" decoding and the ACPC'),
        (Wrapped(bm.LinearCode.bch(31, 16, decoding="joint")), '"joint" decoding'),
    ],
)
def test_a_code_of_ours_inside_a_users_says_what_it_loses(code, lost):
    with pytest.warns(RuntimeWarning, match=f"lacks .*{lost}"):
        fixed(31, 9, 16, code=code)
    fixed(31, 9, 16, code=Wrapped(bm.LinearCode.bch(31, 16)))
