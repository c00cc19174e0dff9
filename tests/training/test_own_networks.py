"""Networks as users bring them, under the settings that their own training leaves."""

import contextlib
import copy
import functools
import pickle
import re
from concurrent.futures import ProcessPoolExecutor

import bmocz_fast as bm
import numpy as np
import onnx
import onnxruntime
import pytest
import torch
from bmocz_fast import learn, nn
from helpers import NETWORKS, counts, fixed

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
COMPACT = NETWORKS[1]


def with_a_last_node(operator, folder, keeps_metadata=False):
    """A shipped network, as if it had been trained to end in this."""
    model = onnx.load_from_string(COMPACT._runtime.model)
    model.graph.node.append(onnx.helper.make_node("Sigmoid", ["logits"], ["p"]))
    model.graph.node.append(onnx.helper.make_node(operator, ["p"], ["out"]))
    model.graph.output[0].name = "out"
    (entry,) = model.metadata_props
    entry.value = entry.value.replace('"compact"', '"own"')
    entry.key = entry.key if keeps_metadata else "other"
    onnx.save(model, folder / "model.onnx")
    options = {"constellation": COMPACT.constellation, "features": "spectrum"}
    return bm.NeuralDecoder.load(folder / "model.onnx", **options)


@pytest.mark.parametrize("keeps_metadata", [False, True])
@pytest.mark.parametrize("operator", ["Identity", "Round"])
def test_a_file_of_probabilities_or_bits_decides_as_its_logits(tmp_path, operator, keeps_metadata):
    decoder, c = with_a_last_node(operator, tmp_path, keeps_metadata), COMPACT.constellation
    samples = bm.Awgn().apply(bm.encode(np.eye(4).repeat(500, 0), c), 3, seed=0)
    for each in (decoder, pickle.loads(pickle.dumps(decoder))):
        np.testing.assert_array_equal(each(samples), COMPACT(samples))
    if operator == "Identity":
        with pytest.warns(RuntimeWarning, match="no calibration"):
            llrs = bm.soft_decode(samples, c, 0.5, decoder=decoder)
        np.testing.assert_array_equal(llrs > 0, COMPACT(samples))


def test_a_file_of_log_probabilities_gets_a_warning(tmp_path):
    with pytest.warns(RuntimeWarning, match="logarithms of probabilities"):
        with_a_last_node("Log", tmp_path)


@pytest.mark.parametrize("last", [torch.nn.Sigmoid(), torch.nn.LogSigmoid(), torch.nn.Softmax(1)])
def test_a_module_of_probabilities_is_refused(tmp_path, last):
    network = torch.nn.Sequential(torch.nn.Linear(10, 4), last)
    with pytest.raises(ValueError, match=r"probabilities.*leave out its final sigmoid"):
        learn.export(network, tmp_path / "model.onnx", 4, features="samples")
    with pytest.raises(ValueError, match="probabilities"):
        learn.train_decoder(4, network=network, features="samples", progress=pytest.fail)
    assert network.training
    assert not list(tmp_path.iterdir())


def test_small_positive_logits_are_no_probabilities():
    network = torch.nn.Sequential(torch.nn.Linear(10, 3), torch.nn.Tanh(), torch.nn.Linear(3, 4))
    torch.nn.init.constant_(network[2].weight, 0.01)
    torch.nn.init.constant_(network[2].bias, 0.5)
    assert learn.train_decoder(4, network=network, features="samples", steps=2).history


class Receiver(torch.nn.Module):
    """DiZeT, behind layers that change nothing in evaluation mode."""

    def __init__(self):
        super().__init__()
        self.dizet = nn.DiZeT(4)
        self.layers = torch.nn.Sequential(
            torch.nn.BatchNorm1d(4), torch.nn.Dropout(0.3), torch.nn.Identity().eval()
        )

    def forward(self, samples):
        return self.layers(self.dizet(samples))

    def decide(self, samples):
        return self(samples) > 0


class Repetition:
    n, k = 8, 4

    def __init__(self, module):
        self.layers = module.layers

    def encode(self, bits):
        return np.tile(bits, 2)

    def decode(self, llrs):
        return self.layers(torch.from_numpy(llrs.reshape(-1, 2, 4).sum(axis=1))) > 0


class Ensemble(torch.nn.Module):
    def __init__(self, members):
        super().__init__()
        self.members = members

    def forward(self, samples):
        return sum(weight * member(samples) for weight, member in self.members)


USES = {
    "decoder": lambda module: {"decoder": module},
    "method": lambda module: {"decoder": module.decide},
    "closure": lambda module: {"decoder": lambda samples: module(samples) > 0},
    "ensemble": lambda module: {"decoder": Ensemble([(1.0, module)])},
    "inner": lambda module: {"decoder": bm.Align(module)},
    "code": lambda module: {"code": Repetition(module)},
}


@pytest.mark.parametrize("use", USES.values(), ids=USES)
def test_a_module_runs_in_evaluation_mode_and_stays_as_it_was(tmp_path, use):
    module = Receiver()
    modes, state = [it.training for it in module.modules()], copy.deepcopy(module.state_dict())
    expected = counts(fixed(4, 9, 20_000, **use(Receiver().eval())))
    assert expected[0].bit_errors < 0.03 * 4 * 20_000
    fixed(4, 9, 1000, checkpoint=tmp_path / "c", **use(module))
    assert (
        counts(fixed(4, 9, 20_000, threads=2, checkpoint=tmp_path / "c", **use(module))) == expected
    )
    bits = np.eye(4).repeat(20, axis=0)
    sent = bm.encode(bits, 4, code=use(module).get("code"), dtype=np.complex64)
    np.testing.assert_array_equal(bm.decode(sent, 4, **use(module)), bits)
    assert [it.training for it in module.modules()] == modes
    torch.testing.assert_close(module.state_dict(), state, rtol=0, atol=0)


def test_a_module_that_is_loaded_late_gets_a_warning():
    load = functools.cache(Receiver)
    with pytest.warns(RuntimeWarning, match="run it in training mode"):
        result = fixed(4, 9, 20_000, decoder=lambda samples: load()(samples) > 0, threads=1)
    assert result.ber < 0.03


def test_hooks_count_by_their_code():
    def sweep(seed):
        module = Receiver()
        module.register_forward_hook(lambda *_: None)
        return fixed(4, 9, 100, decoder=module, seed=seed)

    assert bm.merge_results([sweep(1), sweep(2)]).blocks == 200


def test_a_modules_weights_are_its_identity(tmp_path):
    module = Receiver()
    first = fixed(4, 9, 1000, decoder=module)
    with ProcessPoolExecutor(1, torch.multiprocessing.get_context("spawn")) as pool:
        assert counts(fixed(4, 9, 1000, decoder=module, executor=pool)) == counts(first)
    assert bm.merge_results([first, fixed(4, 9, 24, decoder=module.eval(), seed=1)]).blocks == 1024
    module.layers[0].running_var *= 2
    with pytest.raises(ValueError, match="that function has changed"):
        bm.merge_results([first, fixed(4, 9, 24, decoder=module, seed=1)])


def test_probabilities_from_a_decoder_are_named():
    with pytest.raises(ValueError, match="holds probabilities"):
        fixed(4, 9, 100, decoder=torch.nn.Sequential(nn.DiZeT(4), torch.nn.Sigmoid()))


@contextlib.contextmanager
def switched(get, put, value):
    before = get()
    put(value)
    try:
        yield
        assert get() == value
    finally:
        put(before)


SETTINGS = {
    "autocast": lambda: torch.autocast("cpu", torch.bfloat16),
    "half": lambda: switched(torch.get_default_dtype, torch.set_default_dtype, torch.bfloat16),
    "double": lambda: switched(torch.get_default_dtype, torch.set_default_dtype, torch.float64),
    "matmul": lambda: switched(
        torch.get_float32_matmul_precision, torch.set_float32_matmul_precision, "medium"
    ),
    "inference": torch.inference_mode,
}


@pytest.mark.parametrize("setting", SETTINGS.values(), ids=SETTINGS)
def test_the_blocks_ignore_torchs_settings(generator, setting):
    bits = generator.integers(2, size=(64, 128))
    expected = torch.from_numpy(bm.encode(bits, 128, dtype=np.complex64))
    features = nn.Features(128, "spectral")(expected)
    with setting():
        samples = nn.Encoder(128)(torch.from_numpy(bits))
        arrived = nn.Channel(bm.FixedTaps([1]))(samples, np.inf)
        logits, found = nn.DiZeT(128)(arrived), nn.Features(128, "spectral")(expected)
    np.testing.assert_allclose(arrived.detach(), expected, atol=1e-3)
    np.testing.assert_allclose(found, features, atol=1e-4)
    np.testing.assert_array_equal(logits > 0, bits)


class Linear(torch.nn.Linear):
    def forward(self, samples):
        return super().forward(torch.view_as_real(torch.as_tensor(samples)).flatten(1))


@pytest.fixture(scope="module")
def learn_all():
    module = Linear(10, 4)

    def learn_all():
        trained = learn.train_decoder(4, architecture="compact", steps=5)
        swept = fixed(4, 0, 5000, decoder=module, threads=1)
        return trained, trained.decoder(), learn.train_constellation(4, steps=5), counts(swept)

    return learn_all, learn_all()


@pytest.mark.parametrize("setting", SETTINGS.values(), ids=SETTINGS)
def test_training_and_sweeps_ignore_torchs_settings(learn_all, setting):
    with setting():
        found = learn_all[0]()
    assert found == learn_all[1]


class Reshaping(torch.nn.Linear):
    def forward(self, values):
        return super().forward(values.reshape(len(values), -1))


class Passing(torch.nn.Linear):
    def forward(self, *given, **options):
        return super().forward(*given, **options)


def test_a_fixed_batch_gets_advice(tmp_path):
    with pytest.warns(RuntimeWarning, match=r"fixed batch of 5.*not len\(x\)"):
        learn.export(Reshaping(10, 4), tmp_path / "model.onnx", 4, features="samples")
    with pytest.warns(RuntimeWarning, match=r"model.onnx takes a fixed batch of 5"):
        bm.NeuralDecoder.load(tmp_path / "model.onnx")


@pytest.mark.parametrize(
    "wrap",
    [torch.compile, torch.nn.DataParallel, lambda it: torch.nn.Sequential(torch.compile(it))],
)
def test_a_wrapped_module_is_exported_with_a_free_batch(tmp_path, wrap):
    module = Passing(10, 4)
    wrapped = wrap(module)
    layout = repr(wrapped)
    decoder = learn.export(wrapped, tmp_path / "model.onnx", 4, features="samples")
    samples = bm.Awgn().apply(bm.encode(np.eye(4).repeat(9, 0), 4), 3, seed=0)
    expected = module(nn.Features(4, "samples")(samples).float()) > 0
    np.testing.assert_array_equal(decoder(samples), expected)
    assert repr(wrapped) == layout


@pytest.mark.parametrize("field", ["operator set", "IR version"])
def test_a_file_that_is_too_new_gets_both_versions(tmp_path, field):
    model = onnx.load_from_string(COMPACT._runtime.model)
    if field == "operator set":
        model.opset_import[0].version = 99
    else:
        model.ir_version = 99
    onnx.save(model, tmp_path / "model.onnx")
    version = re.escape(onnxruntime.__version__)
    with pytest.raises(
        ValueError, match=rf"{field}\)? 99, and onnxruntime {version} reads up to \d"
    ):
        bm.NeuralDecoder.load(tmp_path / "model.onnx")


@pytest.mark.parametrize(
    "rows",
    [[6, -5, np.inf], [6, np.nan, 1], [0, 0, 0], [6, -5, 0], [[6, -5, 1], [6, -5, 0]], [3], 3],
)
def test_the_companion_method_takes_odd_input_as_aberths_does(rows):
    def outcome(method):
        try:
            return nn.find_roots(torch.tensor(rows, dtype=torch.float64), method=method)
        except ValueError as error:
            return str(error)

    expected, found = outcome("aberth"), outcome("companion")
    if isinstance(expected, str):
        assert found == expected
    else:
        torch.testing.assert_close(found.abs().sort().values, expected.abs().sort().values)


def test_a_fit_keeps_its_domain():
    fit = np.polynomial.Polynomial.fit(x := np.linspace(2000, 2020, 50), np.cos(x / 2), 8)
    np.testing.assert_allclose(np.sort_complex(nn.find_roots(fit)), fit.roots())
