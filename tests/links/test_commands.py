"""The flags of the chain's parts give the links of the Python API."""

import bmocz_fast as bm
import numpy as np
from helpers import counts, fixed


def test_simulate_takes_every_new_part(run, tmp_path):
    link = "-K 8 --modem dpsk --decoder align --code bch:16,11 --decoding joint --sps 4"
    channel = "--filter 2 --channel rayleigh --per codeword"
    run(f"simulate --ebn0 9 --target-errors 0 --max-blocks 500 {link} {channel} -o r.json")
    found, expected = (
        bm.load_result(tmp_path / "r.json"),
        fixed(
            bm.Dpsk(8),
            [9],
            500,
            decoder="align",
            code=bm.LinearCode.bch(16, 11, decoding="joint"),
            waveform=bm.Pulse(4),
            channel=[bm.FixedTaps([2]), bm.Rayleigh(per="codeword")],
        ),
    )
    assert (found.link, counts(found)) == (expected.link, counts(expected))


def test_files_go_through_another_modem(run, tmp_path, generator):
    bits, samples, back = (tmp_path / f"{name}.npy" for name in ("bits", "samples", "back"))
    np.save(bits, sent := generator.integers(2, size=(20, 8), dtype=np.uint8))
    modem = "-K 8 --modem pilot-psk --order 4 --pilots 2"
    run(f"encode bits.npy samples.npy {modem}")
    expected = bm.PilotPsk(8, order=4, pilots=2).modulate(sent)
    np.testing.assert_allclose(np.load(samples), expected, atol=1e-6)
    run(f"decode samples.npy back.npy {modem}")
    assert np.array_equal(np.load(back), sent)


def test_simulate_takes_the_blind_receiver(run, tmp_path):
    scheme = "-K 16 --radius 1.12 --asymmetry 1.2 --code bch:16,7 --interleave 5"
    decoder = "--decoder align --inner derotate:oversampled:ml --align-taps 3"
    channel = "--delay 2 --channel rayleigh --profile 1,1 --cfo 3"
    run(
        f"simulate --ebn0 9 --target-errors 0 --max-blocks 9 {scheme} {decoder} {channel} -o r.json"
    )
    found = bm.load_result(tmp_path / "r.json")
    assert found.link["code"]["interleaved"] == [5]
    assert "align(derotate(oversampled(ml)))" in repr(found)
    assert "interleaved(5)" in repr(found)


def test_the_rivals_have_their_flags(run, tmp_path):
    np.save(tmp_path / "words.npy", words := np.eye(4) * 1j)
    comb = bm.PilotPsk(8, pilots=3, taps=2, layout="comb")
    links = {
        "--modem codebook --words words.npy": (bm.Codebook(words), {}),
        "-K 8 --modem dpsk --decoder ml": (bm.Dpsk(8), {"decoder": "ml"}),
        "-K 8 --modem pilot-psk --pilots 3 --pilot-taps 2 --layout comb --ofdm 16": (
            comb,
            {"waveform": bm.Ofdm(16)},
        ),
    }
    for flags, (c, link) in links.items():
        sweep = "--ebn0 1,3 --target-errors 0 --max-blocks 500"
        run(f"simulate {sweep} {flags} -o r.json --plot r.svg --metric bler --bound")
        found, expected = bm.load_result(tmp_path / "r.json"), fixed(c, [1, 3], 500, **link)
        assert (found.link, counts(found)) == (expected.link, counts(expected))
        assert "sphere-packing bound" in (tmp_path / "r.svg").read_text()
