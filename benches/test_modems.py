"""The rivals, against NumPy and against BMOCZ with DiZeT."""

import bmocz_fast as bm
import numpy as np
import pytest
import rival_baselines
from jobs import sweep
from test_sweeps import LEVEL, ours, race_and_check


@pytest.mark.parametrize("modem", [bm.Dpsk(32), bm.PilotPsk(32), bm.Dpsk(32, order=4)], ids=repr)
def test_against_dizet(race, modem):
    race(repr(modem), sweep(2**18, modem)(), {"DiZeT at K = 32": sweep(2**18, 32)()}, 2)


@pytest.mark.parametrize("modem", [bm.Dpsk(16), bm.Dpsk(32), bm.PilotPsk(32, pilots=4)], ids=repr)
def test_multiple_symbol(race, modem):
    baseline = {"NumPy": rival_baselines.multiple_symbol(modem, LEVEL)}
    race_and_check(race, f"{modem}, ML", ours(modem, 2**19, decoder="ml"), baseline, 2**16)


@pytest.mark.parametrize("taps", [4, 8])
def test_equaliser(race, taps):
    modem = bm.PilotPsk(32, order=4, pilots=17, taps=taps)
    own = ours(modem, 2**17, channel=bm.Rayleigh((1,) * taps))
    baseline = {"NumPy": rival_baselines.equaliser(modem, LEVEL)}
    race_and_check(race, repr(modem), own, baseline, 2**15)


def test_comb(race):
    modem = bm.PilotPsk(32, order=4, pilots=8, taps=4, layout="comb")
    own = ours(modem, 2**19, channel=bm.Rayleigh((1,) * 4), waveform=bm.Ofdm(24, 3))
    race_and_check(race, repr(modem), own, {"NumPy": rival_baselines.comb(modem, LEVEL)}, 2**16)


@pytest.mark.parametrize(("bits", "taps"), [(4, 1), (7, 1), (10, 1), (7, 4)])
def test_codebook(race, bits, taps):
    phases = np.random.default_rng(0).random((2**bits, bits + 1))
    modem, channel = bm.Codebook(np.exp(2j * np.pi * phases)), bm.Rayleigh((1,) * taps)
    own = ours(modem, 2**25 // taps >> bits, channel=channel if taps > 1 else "awgn")
    baseline = {"NumPy": rival_baselines.codebook(modem, LEVEL, taps)}
    race_and_check(race, f"Codebook, {bits} bits, {taps} taps", own, baseline, own[0] // 2)


@pytest.mark.parametrize(
    "modem",
    [
        bm.Mocz.rings(4, [3.7, 1.4]),
        bm.Mocz.phase(5, 2, radius=1.525),
        bm.Mocz.phase(16, 2, radius=1.1),
        bm.Mocz.phase(40, 2, radius=1.04),
        bm.IndexMocz(6, 2, radius=1.3),
        bm.IndexMocz(32, 2, radius=1.05),
    ],
    ids=repr,
)
def test_more_bits_to_a_zero(race, modem):
    blocks = 2**23 >> (modem.num_zeros - 1).bit_length()
    baseline = {"NumPy": rival_baselines.mocz(modem, LEVEL)}
    race_and_check(race, f"{modem}, DiZeT", ours(modem, blocks), baseline, blocks // 8)
