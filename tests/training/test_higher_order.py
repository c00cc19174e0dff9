"""Learning for `Mocz`, and networks for modems other than BMOCZ."""

import bmocz_fast as bm
import numpy as np
import pytest
import torch
from bmocz_fast import learn, nn
from helpers import FOUR_SIGMA, fixed

RAGGED = bm.Mocz([[0, 1.5, 1j, 2j], [-1], [0.5 - 0.5j, 1 - 1j], np.arange(1, 9) * (-0.3 + 0.2j)])
LONG, INDEX = bm.Mocz.phase(40, 2, radius=1.05), bm.IndexMocz(6, 2, radius=1.3)


@pytest.mark.parametrize("c", [RAGGED, LONG, INDEX], ids=repr)
def test_the_layers_are_the_kernels(generator, c):
    bits, encoder = generator.integers(2, size=(200, c.bits_per_block)), nn.Encoder(c)
    words = encoder(torch.from_numpy(bits))
    np.testing.assert_allclose(words.detach(), bm.encode(bits, c), atol=1e-4)
    found = np.concatenate(encoder.constellation.candidates)
    np.testing.assert_allclose(found, np.concatenate(c.candidates), atol=1e-6)
    torch.manual_seed(0)
    samples = nn.Channel()(words, 12, c=c).detach()
    noise = (samples - words).detach().abs().square()
    expected = c.energy / c.bits_per_block / 10**1.2
    assert noise.mean() == pytest.approx(expected, rel=4 / noise.numel() ** 0.5)
    if isinstance(c, bm.Mocz):
        assert ((nn.DiZeT(encoder)(samples) > 0).numpy() != bm.decode(samples, c)).sum() <= 2


@pytest.mark.parametrize("c", [RAGGED, INDEX], ids=repr)
def test_the_encoders_gradient(generator, c):
    encoder = nn.Encoder(c).double()
    bits = torch.from_numpy(generator.integers(2, size=(6, c.bits_per_block)))

    def words(radius, phases):
        return torch.func.functional_call(encoder, {"radius": radius, "phases": phases}, bits)

    assert torch.autograd.gradcheck(words, (encoder.radius, encoder.phases))


def test_one_command_learns_four_candidates_for_ml(run, tmp_path):
    run("train -K 4 --order 4 --architecture ml --steps 1500 -o learned.json")
    learned = bm.Mocz.load(tmp_path / "learned.json")
    assert [len(each) for each in learned.candidates] == [4] * 4
    assert bm.theory.ml_union_bound(learned, 12) < 1e-3


@pytest.mark.parametrize(
    ("count", "decoder", "channel", "level"),
    [(4, "dizet", "awgn", 14), (6, "ml", "awgn", 12), (3, "ml", bm.Rayleigh(antennas=2), 16)],
)
def test_learning_beats_its_start(count, decoder, channel, level):
    start = bm.Mocz.phase(count, 2, radius=bm.Constellation.huffman(count, 0.5).radii[0])
    options = {"decoder": decoder, "channel": channel}
    learned = learn.train_constellation(count, start=start, steps=300, **options)
    before, after = (fixed(c, level, 30_000, **options).bler_interval() for c in (start, learned))
    assert after[1] < 0.7 * before[0]


def test_learning_resumes(tmp_path):
    def stop(entry):
        if entry["step"] == 10:
            raise KeyboardInterrupt

    options = {"order": 4, "steps": 20, "channel": bm.Rayleigh((2, 1)), "decoder": "ml"}
    with pytest.raises(KeyboardInterrupt):
        learn.train_constellation(2, **options, checkpoint=tmp_path / "state", progress=stop)
    resumed = learn.train_constellation(2, **options, checkpoint=tmp_path / "state")
    assert resumed == learn.train_constellation(2, **options)


def test_the_papers_network_gains_two_db_on_four_candidates(tmp_path):
    c = bm.Mocz.phase(4, 2, radius=1.6)
    learn.train_decoder(c, steps=4000, hidden=256).export(tmp_path / "model.onnx")
    decoder = bm.NeuralDecoder.load(tmp_path / "model.onnx")
    assert decoder.constellation == c
    network, dizet = fixed(c, 16, 200_000, decoder=decoder), fixed(c, 18, 200_000)
    assert network.bler_interval(FOUR_SIGMA)[1] < dizet.bler_interval(FOUR_SIGMA)[0]
    coded = [bm.LinearCode.bch(16, 7, decoding=it) for it in ("hard", "soft")]
    hard, soft = (fixed(c, 10, 10_000, decoder=decoder, code=it).bler for it in coded)
    assert soft < hard


@pytest.mark.parametrize(
    ("c", "channel"),
    [
        (bm.IndexMocz(3, 1, radius=1.6), "awgn"),
        (bm.PilotPsk(3, pilots=2, taps=2), bm.Rayleigh((1, 1))),
        (bm.Codebook(np.eye(4) * [1, 2, 1j, 1]), "awgn"),
    ],
    ids=repr,
)
def test_a_model_records_any_built_in_modem(c, channel):
    trained = learn.train_decoder(c, architecture="products", channel=channel, steps=200, hidden=32)
    decoder = bm.NeuralDecoder(trained._model("float32"))
    assert decoder.constellation == c
    assert fixed(c, 25, 2000, decoder=decoder, channel=channel).bler < 0.03


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: learn.train_constellation(4, order=3), "power of two"),
        (lambda: learn.train_constellation(4, order=4, decoder="search"), '"dizet" or "ml"'),
        (lambda: learn.train_constellation(4, order=4, start=RAGGED), "order 8"),
        (lambda: learn.train_decoder(RAGGED, architecture="compact"), "only BMOCZ"),
        (lambda: nn.Features(RAGGED, "spectrum"), "only BMOCZ"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()
