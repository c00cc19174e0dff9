import copy
import json
import pickle
import shutil

import bmocz_fast as bm
import numpy as np
import onnx
import oracles
import pytest
import torch
from bmocz_fast import learn
from bmocz_fast._cli import main
from bmocz_fast._paper import schemes
from bmocz_fast._training.compression import compress
from bmocz_fast._training.examples import Examples
from bmocz_fast._training.networks import Layer
from helpers import FIXTURES, fixed

SMALL = {
    "paper": {"K": 4, "steps": 1500, "hidden": 64},
    "compact": {"K": 7, "architecture": "compact", "steps": 600},
    "windowed": {"K": 16, "architecture": "compact", "steps": 500, "hidden": [12, 12]},
}
# The run of which fixtures/training-checkpoint-1.npz holds the first half.
RESUMABLE = {"K": 3, "steps": 40, "hidden": 4, "seed": 5}


@pytest.fixture(scope="module", params=SMALL)
def trained(request):
    return learn.train_decoder(**SMALL[request.param])


def test_a_small_model_trains_exports_and_beats_dizet(trained, tmp_path):
    assert trained.history[-1]["loss"] < trained.history[0]["loss"] / 3
    trained.export(tmp_path / "model.onnx")
    assert [path.name for path in tmp_path.iterdir()] == ["model.onnx"]
    decoder = bm.NeuralDecoder.load(tmp_path / "model.onnx")
    assert decoder.constellation == trained.constellation
    network = fixed(decoder.constellation, 8, 30_000, decoder=decoder)
    assert (
        network.bler_interval()[1]
        < fixed(decoder.constellation.num_zeros, 8, 30_000).bler_interval()[0]
    )


@pytest.mark.parametrize(("precision", "tolerance"), [("float32", 1e-5), ("int8", 0.03)])
def test_onnx_logits_equal_torchs(trained, generator, precision, tolerance):
    decoder = trained.decoder(precision=precision)
    samples = oracles.transmit(generator, trained.constellation, 5, 4097)[1][:, 0].astype(
        np.complex64
    )
    features = Examples(trained.constellation, trained._inputs).features(samples)
    expected = trained.network(features).detach().numpy()
    for size in (1, 2, 4097):
        (logits,) = decoder._runtime._session[1].run(None, {"features": features[:size].numpy()})
        np.testing.assert_allclose(logits, expected[:size], atol=tolerance * abs(expected).max())


def test_a_wide_layer_is_factored_for_int8(generator):
    shapes = [(3, 400), (400, 400), (400, 2)]
    layers = [
        Layer(torch.tensor(generator.normal(size=shape)).float(), torch.ones(shape[1]))
        for shape in shapes
    ]
    values = expected = torch.tensor(generator.normal(size=(2000, 3))).float()
    thin, slopes = compress(layers, [0.5, 0.5, 1], values)
    assert sum(layer.weight.numel() for layer in thin) < 0.7 * 400**2
    for layer, slope in zip(layers, [0.5, 0.5, 1], strict=True):
        expected = torch.nn.functional.leaky_relu(layer(expected), slope)
    for layer, slope in zip(thin, slopes, strict=True):
        values = torch.nn.functional.leaky_relu(layer(values), slope)
        assert layer is thin[-1] or values.abs().max() < 1.001
    assert (values - expected).norm() < 0.005 * expected.norm()


def test_weights_outside_the_file_are_refused(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = onnx.load(FIXTURES / "model-1-roots.onnx")
    onnx.save(
        model, "split.onnx", save_as_external_data=True, location="weights.bin", size_threshold=200
    )
    with pytest.raises(ValueError, match="in one file"):
        bm.NeuralDecoder.load("split.onnx")


def test_it_survives_copying(trained):
    assert pickle.loads(pickle.dumps(trained)) == copy.deepcopy(trained) == trained


def test_the_radius_is_learned_as_in_the_paper():
    c = learn.train_constellation(4, steps=2000)
    assert abs(c.radii[0] - 1.5457) < 0.02
    np.testing.assert_allclose(np.diff(c.phases), np.pi / 2, atol=0.02)


@pytest.mark.parametrize("channel", [bm.Rayleigh((2, 1)), bm.FixedTaps([1, 0.5])])
def test_training_follows_the_channel(channel):
    assert learn.train_constellation(4, steps=20, channel=channel) != learn.train_constellation(
        4, steps=20
    )


@pytest.mark.filterwarnings("error:expect an error floor")
def test_an_offset_teaches_an_asymmetry():
    channel = bm.Awgn(cfo=np.pi)
    c = learn.train_constellation(8, steps=1500, channel=channel)
    assert np.ptp(c.radii) > 0.02
    assert fixed(c, 13, 20_000, decoder="derotate", channel=channel).ber < 0.01


@pytest.mark.parametrize("recipe", ["default", "printed"])
def test_a_seed_fixes_training_and_leaves_torchs_generator_alone(recipe):
    before = torch.get_rng_state()
    first, again, other = (
        learn.train_decoder(**RESUMABLE | {"seed": seed}, recipe=recipe) for seed in (1, 1, 2)
    )
    assert first == again
    assert first.constellation not in (other.constellation, bm.Constellation.huffman(3))
    assert torch.equal(torch.get_rng_state(), before)


def test_the_printed_recipe_is_the_papers():
    recipes = [
        learn.train_decoder(count, steps=2, recipe="printed")._recipe for count in (4, 7, 10)
    ]
    assert [recipe["hidden"] for recipe in recipes] == [[500, 500], [1000, 1000], [1500, 1500]]
    assert (recipes[0]["ebn0_db"], recipes[0]["learning_rate"], recipes[0]["batch_size"]) == (
        (10, 5),
        (1e-2, 1e-4),
        256,
    )


@pytest.mark.parametrize("stop", [7, 20, 33])
def test_a_resumed_run_ends_where_an_undisturbed_one_does(tmp_path, stop):
    def interrupt(entry):
        if entry["step"] == stop:
            raise KeyboardInterrupt

    path, steps = tmp_path / "run.npz", []
    with pytest.raises(KeyboardInterrupt):
        learn.train_decoder(**RESUMABLE, checkpoint=path, progress=interrupt)
    resumed = learn.train_decoder(
        **RESUMABLE, checkpoint=path, progress=lambda entry: steps.append(entry["step"])
    )
    assert steps == list(range(stop + 1, 41))
    assert resumed == learn.train_decoder(**RESUMABLE)
    with pytest.raises(ValueError, match="another training run, which differs in seed"):
        learn.train_decoder(**RESUMABLE | {"seed": 6}, checkpoint=path)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(ValueError, match="cut short"):
        learn.train_decoder(**RESUMABLE, checkpoint=path)


def test_training_checkpoint_version_1_resumes(tmp_path):
    path = shutil.copy(FIXTURES / "training-checkpoint-1.npz", tmp_path)
    stored = json.loads(np.load(path)["document"].tobytes())["history"]
    history = learn.train_decoder(**RESUMABLE, checkpoint=path).history
    assert (len(stored), len(history), history[:20]) == (20, 40, stored)


def test_the_command_trains_what_simulate_uses(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in (
        "train -K 4 --architecture compact --steps 100 -o m.onnx --int8-output q.onnx --threads 1",
        "train -K 4 --architecture dizet --steps 50 -o c.json --threads 1",
        "simulate --decoder q.onnx --ebn0 3 -o network.json",
        "simulate --constellation c.json --ebn0 3 -o dizet.json",
    ):
        assert main(line.split()) == 0
    assert (
        bm.load_result("network.json").constellation
        == bm.NeuralDecoder.load("m.onnx").constellation
    )
    assert bm.load_result("dizet.json").constellation == bm.Constellation.load("c.json")
    assert (
        main(
            [
                "train",
                "-K",
                "4",
                "--architecture",
                "ml",
                "--hidden",
                "4",
                "-o",
                "m.json",
                "--threads",
                "1",
            ]
        )
        == 2
    )


def test_retraining_writes_what_the_reproduction_reads(tmp_path, monkeypatch):
    monkeypatch.setattr(schemes, "_QUICK_STEPS", 150)
    schemes.retrain(4, tmp_path, quick=True)
    found = schemes.load(4, tmp_path)
    assert found[schemes.NETWORK].decoder.recipe["steps"] == 150
    assert found[schemes.LEARNED].constellation.radii[0] > 1.45
