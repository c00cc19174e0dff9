"""Learning beyond AWGN and our own architectures."""

import runpy

import bmocz_fast as bm
import numpy as np
import onnx
import pytest
import torch
from bmocz_fast import learn, nn
from bmocz_fast._decoders.model_card import FEATURES, Inputs
from bmocz_fast._training.examples import Examples
from helpers import ROOT, assert_same_ber, fixed, uneven

WIDE = bm.Constellation.huffman(7, radius=1.5)


def impulses(samples, noise_variance, rng):
    return (
        np.tanh(abs(samples)) * samples + (rng.random(samples.shape) < 0.02) * noise_variance**0.5
    )


CHANNELS = {
    "multipath": bm.Rayleigh((2, 1), antennas=2, cfo=0.1),
    "doppler": bm.Rician(2, (1, 1), doppler=0.1),
    "impairments": [bm.Amplifier(1, smoothness=2), bm.PhaseNoise(0.1), bm.Delay(2), "awgn"],
    "clip": [bm.Amplifier(0), bm.FixedTaps([1, 0.5j]), bm.FrequencyOffset(0.1)],
    "filtered": [bm.FixedTaps([2, 1j]), "rayleigh"],
    "function": [impulses, "awgn"],
}


@pytest.mark.parametrize("channel", CHANNELS.values(), ids=CHANNELS)
def test_the_channel_is_that_of_a_sweep_and_has_its_gradient(generator, channel):
    bits, layer = generator.integers(2, size=(20_000, 4)), nn.Channel(channel)
    codewords = torch.from_numpy(bm.encode(bits, 4))

    def send(values):
        torch.manual_seed(0)
        return layer(values, 8)

    samples = send(codewords).numpy()
    wrong = bm.decode(samples, 4, antenna_axis=1 if samples.ndim == 3 else None) != bits
    assert_same_ber(fixed(4, 8, 20_000, channel=channel), wrong)
    assert torch.autograd.gradcheck(send, codewords[:2].requires_grad_(), atol=1e-4)


@pytest.mark.parametrize("channel", [bm.Awgn(), CHANNELS["multipath"]])
@pytest.mark.parametrize("kind", FEATURES)
def test_features_are_those_of_a_sweep(kind, channel):
    examples = Examples(uneven(5), Inputs(kind), (channel,))
    samples = torch.from_numpy(examples.draw(20, 5, 0)[1]).requires_grad_()
    found = nn.Features(uneven(5), kind)(samples, antenna_axis=examples.setting.antennas and 1)
    torch.testing.assert_close(
        found, examples.features(samples.detach().numpy()), atol=2e-4, rtol=0
    )
    assert torch.autograd.grad(found.sum(), samples)[0].abs().min() > 0


@pytest.mark.parametrize("impairment", [bm.Amplifier(0), bm.PhaseNoise(0.25)])
def test_products_beat_ml_where_its_model_is_wrong(impairment):
    channel = [impairment, "awgn"]
    decoder = learn.train_decoder(
        WIDE, architecture="products", channel=channel, steps=2400
    ).decoder()
    level = bm.find_ebn0(WIDE, decoder=decoder, channel=channel, tolerance_db=0.2).value
    assert fixed(WIDE, level + 2, 300_000, decoder="ml", channel=channel).bler > 1e-3


def test_spectral_trains_in_multipath_with_antennas_and_resumes(tmp_path):
    channel, options = (
        bm.Rayleigh((2, 1), antennas=2),
        {"architecture": "spectral", "hidden": [8, 8]},
    )
    options |= {
        "channel": channel,
        "steps": 60,
        "ebn0_db": (5, 10),
        "checkpoint": tmp_path / "run.npz",
    }

    def stop(entry):
        if entry["step"] == 30:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        learn.train_decoder(6, **options, progress=stop)
    trained = learn.train_decoder(6, **options)
    assert trained == learn.train_decoder(6, **options | {"checkpoint": None})
    assert (
        fixed(trained.constellation, 15, 2000, decoder=trained.decoder(), channel=channel).ber
        < 0.15
    )
    with pytest.raises(ValueError, match="trained for 2 taps and 2 antennas"):
        fixed(trained.constellation, 15, 100, decoder=trained.decoder())


def test_the_example_goes_from_a_module_to_a_plot(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = ROOT / "examples" / "own_network.py"
    assert len(path.read_text().splitlines()) < 30
    example = runpy.run_path(str(path))
    assert example["results"][1].ber[-1] < example["results"][0].ber[-1]
    assert {it.name for it in tmp_path.iterdir()} == {"mine.onnx", "ber.png"}


def test_export_and_plain_files(tmp_path, generator):
    network = torch.nn.Sequential(
        torch.nn.Linear(10, 9), torch.nn.BatchNorm1d(9), torch.nn.Linear(9, 4)
    )
    exported = learn.export(network, tmp_path / "ours.onnx", 4, features="samples")
    assert network.training
    samples = bm.Awgn().apply(bm.encode(generator.integers(2, size=(33, 4)), 4), 5, seed=0)
    features = nn.Features(4, "samples")(samples).float()
    expected = network.eval()(features) > 0
    np.testing.assert_array_equal(exported(samples), expected)
    # As a user would: with a fixed batch, torch's names, and the weights in a second file.
    torch.onnx.export(
        network, (features[:2],), tmp_path / "plain.onnx", dynamo=True, external_data=True
    )
    with pytest.raises(ValueError, match="constellation= and features="):
        bm.NeuralDecoder.load(tmp_path / "plain.onnx")
    plain = bm.NeuralDecoder.load(tmp_path / "plain.onnx", constellation=4, features="samples")
    np.testing.assert_array_equal(plain(samples), expected)
    with pytest.raises(ValueError, match="takes 10 features"):
        fixed(4, 0, 10, decoder=plain, channel=bm.Rayleigh((1, 1)))


def test_the_documented_metadata_loads(tmp_path):
    text = (ROOT / "docs" / "formats.md").read_text("utf-8").split("## Models")[1]
    make, port = onnx.helper, onnx.helper.make_tensor_value_info
    weights = onnx.numpy_helper.from_array(np.ones((6, 2), "f4"), "w")
    graph = make.make_graph(
        [make.make_node("MatMul", ["x", "w"], ["y"])],
        "",
        [port("x", 1, ["n", 6])],
        [port("y", 1, ["n", 2])],
        [weights],
    )
    graph.name = "example"
    model = make.make_model(graph, opset_imports=[make.make_opsetid("", 17)], ir_version=8)
    make.set_model_props(model, {"bmocz_fast": text.split("```json")[1].split("```")[0]})
    onnx.save(model, tmp_path / "model.onnx")
    assert bm.NeuralDecoder.load(tmp_path / "model.onnx").constellation.num_zeros == 2


class Branching(torch.nn.Linear):
    def forward(self, values):
        return super().forward(torch.from_numpy(np.sort(values.detach().numpy())))


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (torch.nn.Linear(10, 5), r"shape \(5, 4\)"),
        (torch.nn.Linear(8, 4), "fails on the 10 'samples' features"),
        (Branching(10, 4), "cannot export"),
    ],
)
def test_a_bad_module_is_refused_before_training(network, message):
    with pytest.raises(ValueError, match=message):
        learn.train_decoder(4, network=network, features="samples", progress=pytest.fail)


@pytest.mark.parametrize(
    ("decoder", "channel", "least"),
    [
        ("dizet", bm.Rayleigh((4, 2, 1, 0.5)), 1.197),
        ("ml", "awgn", 1.25),
        ("search", CHANNELS["function"], 1.22),
    ],
)
def test_a_constellation_is_no_worse_than_its_start(decoder, channel, least):
    """That has R = 1.1974, and the best radius of each of these links is larger."""
    history = []
    found = learn.train_constellation(
        7, decoder=decoder, channel=channel, steps=100, progress=history.append
    )
    assert found.radii[0] > least
    assert all(0 < entry["validation_bler"] < 0.1 for entry in history[:3])


def test_a_run_that_goes_wrong_returns_its_start():
    start = bm.Constellation.huffman(7, radius=1.29)
    assert learn.train_constellation(7, start=start, steps=5, learning_rate=(3, 3)) == start


def test_channels_last_weights_resume_exactly(tmp_path, monkeypatch):
    monkeypatch.setattr("bmocz_fast._training.export.require_exportable", lambda *_: None)

    def train(**options):
        torch.manual_seed(0)
        layers = torch.nn.Unflatten(1, (2, 1, 5)), torch.nn.Conv2d(2, 4, (1, 5)), torch.nn.Flatten()
        network = torch.nn.Sequential(*layers).to(memory_format=torch.channels_last)
        trained = learn.train_decoder(4, network=network, features="samples", steps=8, **options)
        return trained.network[1].weight

    def stop(entry):
        if entry["step"] == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(checkpoint=tmp_path / "run.npz", progress=stop)
    assert torch.equal(train(checkpoint=tmp_path / "run.npz"), train())
