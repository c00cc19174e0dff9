import json
import pickle
import shutil
import sys

import bmocz_fast as bm
import numpy as np
import onnxruntime
import oracles
import pytest
from helpers import FIXTURES, ROOT, fixed, run_python

MODELS = ROOT / "python" / "bmocz_fast" / "_models"
SHIPPED = [("paper", count) for count in (4, 7, 10)] + [
    ("compact", count) for count in (4, 7, 10, 16, 32)
]


def documented_features(samples, card):
    """The inputs as docs/formats.md defines them, from the metadata alone."""
    count, features = len(card["constellation"]["phases"]), card["features"]
    if features["kind"] == "roots":
        roots = np.array([np.roots(block[::-1]) for block in samples])
        roots = np.take_along_axis(
            roots, ((np.angle(roots) + np.pi / count) % (2 * np.pi)).argsort(1), 1
        )
        return (roots * np.minimum(1, features["limit"] / abs(roots))).view(float)
    radius, steps = np.mean(card["constellation"]["radii"]), np.arange(count + 1)[:, None]
    scaled = samples * np.sqrt(count + 1) / np.linalg.norm(samples, axis=1, keepdims=True)
    tests = [
        (size * np.exp(1j * np.pi * np.arange(2 * count) / count)) ** steps
        for size in (radius, 1 / radius, 1)
    ]
    outer, inner, unit = (scaled @ (test / np.linalg.norm(test, axis=0)) for test in tests)
    step = unit * np.roll(unit, 1, axis=1).conj()
    return np.stack([abs(outer), abs(inner), abs(unit), step.real, step.imag], -1).reshape(
        len(samples), -1
    )


@pytest.mark.kernel
@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize(("name", "count"), SHIPPED)
def test_a_file_is_usable_from_its_documentation(generator, name, count, dtype):
    session = onnxruntime.InferenceSession(
        MODELS / f"{name}-{count}.onnx", providers=["CPUExecutionProvider"]
    )
    card = json.loads(session.get_modelmeta().custom_metadata_map["bmocz_fast"])
    samples = oracles.transmit(generator, bm.Constellation(**card["constellation"]), 4, 200)[1][
        :, 0
    ]
    (logits,) = session.run(
        ["logits"], {"features": documented_features(samples, card).astype(np.float32)}
    )
    clear = abs(logits) > 1e-2
    found = bm.NeuralDecoder.pretrained(name, count)(samples.astype(dtype))
    np.testing.assert_array_equal(found[clear], logits[clear] > 0)


@pytest.mark.parametrize(("name", "count"), SHIPPED)
def test_int8_does_not_saturate_and_ignores_its_batch(generator, name, count):
    exact, rounded = (
        bm.NeuralDecoder.pretrained(name, count, precision=precision)
        for precision in ("float32", "int8")
    )
    c = exact.constellation
    samples = oracles.transmit(generator, c, 4, 700)[1][:, 0]
    samples[1::2] *= 1000
    expected, found = (
        bm.soft_decode(samples, c, 0.4, decoder=decoder) for decoder in (exact, rounded)
    )
    assert (
        np.linalg.norm(found - expected, axis=1) < 0.25 * np.linalg.norm(expected, axis=1)
    ).mean() > 0.99
    alone = [bm.soft_decode(block, c, 0.4, decoder=rounded) for block in samples[:50]]
    np.testing.assert_array_equal(alone, found[:50])


def test_a_model_works_alone_in_another_folder(tmp_path):
    moved = shutil.copy(MODELS / "compact-7.onnx", tmp_path / "any name.onnx")
    decoder = bm.NeuralDecoder.load(moved)
    assert decoder == bm.NeuralDecoder.pretrained("Compact", np.int64(7))
    assert decoder.num_parameters <= 30_000
    assert decoder.recipe["architecture"] == "compact"


@pytest.mark.parametrize("c", [7, 4])
def test_another_constellation_is_refused(c):
    decoder = bm.NeuralDecoder.pretrained("compact", 7)
    for attempt in (
        lambda: bm.simulate_ber(c, 0, decoder=decoder),
        lambda: bm.decode(np.ones(8), c, decoder=decoder),
    ):
        with pytest.raises(
            ValueError, match=rf"trained for another constellation \(K = 7.*given \(K = {c}"
        ):
            attempt()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda model: model[: len(model) // 2], "cut short or is not an ONNX model"),
        (lambda model: b"", "cut short or is not an ONNX model"),
        (lambda model: b"\x80\x04pickle", "cut short or is not an ONNX model"),
        (lambda model: model.replace(b"bmocz_fast", b"other_tool"), "not a bmocz_fast decoder"),
        (
            lambda model: model.replace(b'"format_version": 1', b'"format_version": 9'),
            "version 9.*upgrade",
        ),
        (lambda model: model.replace(b"ascending angle", b"LAPACK's  order"), "order"),
        (
            lambda model: model.replace(b'"kind": "roots", ', b'"kind":"spectrum",').replace(
                b'"order": ', b'"order":'
            ),
            "its graph has",
        ),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, damage, message):
    (tmp_path / "bad.onnx").write_bytes(damage((MODELS / "paper-4.onnx").read_bytes()))
    with pytest.raises(ValueError, match=f"bad.onnx.*{message}"):
        bm.NeuralDecoder.load(tmp_path / "bad.onnx")


def test_a_neural_sweep_needs_neither_torch_nor_onnx():
    run_python("""
        import sys
        sys.modules.update(torch=None, onnx=None)
        import bmocz_fast as bm
        decoder = bm.NeuralDecoder.pretrained("paper", 4, precision="int8")
        assert 0 < bm.simulate_ber(decoder.constellation, 5, decoder=decoder).bler[0] < 0.2
    """)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_onnx_runtime_leaves_no_thread_behind():
    run_python("""
        import os, bmocz_fast as bm
        del os.environ["ORT_DISABLE_TELEMETRY"]
        before = os.listdir("/proc/self/task")
        bm.NeuralDecoder.pretrained("compact", 4)([1, 2, 3, 4, 5])
        assert os.listdir("/proc/self/task") == before
    """)


@pytest.mark.parametrize("count", [12, 13, 127, 1024])
def test_one_spectral_model_decodes_any_size(generator, count):
    decoder = pickle.loads(pickle.dumps(bm.NeuralDecoder.pretrained("spectral", count)))
    bits = generator.integers(2, size=(20, count))
    samples = bm.Awgn().apply(1j * bm.encode(bits, decoder.constellation), 12, seed=0)
    np.testing.assert_array_equal(decoder(samples), bits)
    with pytest.raises(ValueError, match="from 12 up"):
        bm.NeuralDecoder.pretrained("spectral", 11)


def test_model_version_2_decodes():
    decoder = bm.NeuralDecoder.load(FIXTURES / "model-2-samples.onnx")
    channel = bm.Rayleigh((4, 1))
    assert fixed(decoder.constellation, 25, 2000, decoder=decoder, channel=channel).ber < 0.1
