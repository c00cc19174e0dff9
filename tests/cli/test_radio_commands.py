"""`transmit` and `receive`, and the formats of radios."""

import csv
import json
import os
import re
import shutil
import signal
import struct
import subprocess
import sys
import threading
import wave
from pathlib import Path

import bmocz_fast as bm
import numpy as np
import pytest
import sigmf
from bmocz_fast._cli import main
from helpers import FIXTURES
from recordings import noise, recording
from scipy.io import savemat, wavfile

BITS = np.random.default_rng(5).integers(2, size=(12, 32))
COMMAND = [sys.executable, "-m", "bmocz_fast"]


def bits_in(table):
    return [list(map(int, row["bits"])) for row in csv.DictReader(table.splitlines())]


@pytest.fixture
def air(generator):
    """Within ±1."""
    return recording(generator, bm.encode(BITS, 32), variance=0.01)[1] / 6


@pytest.fixture
def told(run, capsys):
    """Runs a line that must succeed, and gives what it says on standard error too."""

    def run_line(line):
        assert main(line.split()) == 0
        return capsys.readouterr()

    return run_line


def test_a_recording_of_gnu_radio(run):
    scheme = "-K 32 --radius 1.085 --asymmetry 1.2 --decoder derotate --inner search"
    rows = list(
        csv.DictReader(run(f"receive {FIXTURES / 'gnuradio.cf32'} {scheme} --sps 4").splitlines())
    )
    assert [row["bits"] for row in rows] == (FIXTURES / "gnuradio.txt").read_text().split()
    np.testing.assert_allclose([float(row["cfo"]) for row in rows], 2 * np.pi * 0.004, atol=0.004)


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("a.cf32", ""),
        ("a.npy", "--conjugate --descending --taps 2"),
        ("a.mat", "--sps 2.5 --rolloff 0.5"),
        ("a.cs16", "--sps 4 --carrier -0.2 --conjugate"),
        ("a.cu8", "--code bch:32,16 --decoding joint --taps 2"),
        ("a.raw", "--datatype ri16_le --sps 40 --carrier 9000 --sample-rate 48000"),
        ("a.sigmf-meta", "--sps 3"),
        ("a.sigmf", ""),
        ("a.sigmf.gz", "--sample-rate 2.4e6"),
        ("a.sigmf.xz", ""),
        ("a.sigmf.zip", ""),
        ("a.complex", "--scramble"),
        ("a.capture", "--datatype ci8"),
        ("a.wav", "--sps 2"),
        ("a.WAV", "--sps 40 --carrier 9000"),
    ],
)
def test_transmit_and_receive(run, generator, name, flags):
    bits = generator.integers(2, size=(7, 16))
    np.save("bits.npy", bits)
    run(f"transmit bits.npy {name} -K 16 {flags}")
    run(f"receive {name} found.csv -K 16 {flags}")
    with open("found.csv") as file:  # noqa: PTH123
        assert [list(map(int, row["bits"])) for row in csv.DictReader(file)] == bits.tolist()


def test_annotations_keep_the_recordings_own(run, tmp_path):
    (tmp_path / "bits.txt").write_text("01" * 16)
    run("transmit bits.txt a.sigmf-meta -K 16 --spacing 50 --datatype ci16_le")
    path = tmp_path / "a.sigmf-meta"
    path.write_text(
        json.dumps(json.loads(path.read_text()) | {"annotations": [{"core:sample_start": 60}]})
    )
    for _ in range(2):
        run("receive a.sigmf-meta a.sigmf-meta -K 16")
    annotated = sigmf.fromfile(path)
    annotated.validate()
    assert [it["core:sample_start"] for it in annotated.get_annotations()] == [50, 60, 117]


def test_annotations_of_a_raw_file_lose_nothing(run, tmp_path):
    (tmp_path / "bits.txt").write_text("01" * 8)
    (tmp_path / "other").mkdir()
    for name in ("a.cf32", "b.cf32"):
        run(f"transmit bits.txt {name} -K 16")
    run("receive a.cf32 a.sigmf-meta -K 16")
    path = tmp_path / "a.sigmf-meta"
    path.write_text(path.read_text().replace('"global": {', '"global": {"core:sample_rate": 5,'))
    run("receive a.cf32 a.sigmf-meta -K 16")
    assert sigmf.fromfile(path).get_global_field("core:sample_rate") == 5
    run("receive b.cf32 a.sigmf-meta -K 16", error="would be overwritten")
    run("receive a.cf32 other/a.sigmf-meta -K 16", error="in the folder of its samples")


def test_receive_says_what_is_wrong(run, generator, capsys):
    np.save("noise.npy", noise(generator, 5000))
    np.save("real.npy", generator.normal(size=5000))
    np.save("bad.npy", np.r_[np.zeros(70_000), np.nan * 1j])
    assert main(["receive", "noise.npy", "-K", "32"]) == 0
    assert "no bursts were found" in capsys.readouterr().err
    run("receive real.npy -K 32", error="--carrier")
    run("receive bad.npy -K 32", error="samples[70000]")
    run("receive noise.npy noise.npy -K 32", error=".csv")
    run("receive noise.npy -K 32 --sps 1", error="alias")
    run("receive noise.npy -K 32 --decoder align --align-taps 3 --taps 2", error="only one")


@pytest.mark.parametrize(
    "scheme",
    [
        "--modem dpsk -K 32",
        "--modem pilot-psk -K 32 --pilots 8 --pilot-taps 3",
        "-K 16 --code bch:63,36",
    ],
)
def test_other_modems_and_codes(run, generator, scheme):
    bits = generator.integers(2, size=(5, 36 if "bch" in scheme else 32))
    np.save("bits.npy", bits)
    run(f"transmit bits.npy a.wav --sps 2 {scheme}")
    assert bits_in(run(f"receive a.wav --sps 2 {scheme}")) == bits.tolist()


@pytest.mark.parametrize("message", ["0" * 32, "1" * 32])
def test_a_word_like_an_impulse_comes_back_once_and_scrambles_to_an_ordinary_one(told, message):
    Path("bits.txt").write_text(message)
    for flags in ("-K 32 --sps 4", "-K 32 --sps 4 --scramble"):
        advice = told(f"transmit bits.txt a.cf32 {flags}").err
        assert ("--scramble" in advice) == ("--scramble" not in flags)
        assert bits_in(told(f"receive a.cf32 {flags}").out) == [list(map(int, message))]
    assert 10 < sum(bits_in(told("receive a.cf32 -K 32 --sps 4").out)[0]) < 22


def test_the_scrambler_is_pn9(told):
    """The sequence opens with the bytes FF E1 1D 9A ED 85, each with its lowest bit first."""
    Path("bits.txt").write_text("0" * 32)
    told("transmit bits.txt a.cf32 -K 32 --scramble")
    expected = np.unpackbits(np.frombuffer(bytes.fromhex("1d9aed85"), "u1"), bitorder="little")
    assert bits_in(told("receive a.cf32 -K 32").out) == [expected.tolist()]


@pytest.mark.parametrize(("name", "kind", "full"), [("a.cf32", "f4", 1), ("a.cs16", "i2", 2**15)])
def test_the_peak_is_told_and_can_be_set(told, run, name, kind, full):
    def peak():
        return abs(np.fromfile(name, kind).astype(float).view(complex)).max() / full

    np.save("bits.npy", BITS)
    said = told(f"transmit bits.npy {name} -K 32").err
    assert float(re.search(r"peak at ([\d.]+)", said)[1]) == pytest.approx(peak(), rel=0.01)
    assert ("--peak" in said) == (peak() > 1) == (kind == "f4")
    told(f"transmit bits.npy {name} -K 32 --peak 0.7")
    assert peak() == pytest.approx(0.7, abs=1e-4)
    run("transmit bits.npy a.cs16 -K 32 --peak 2", error="would clip")


def test_the_summary_counts_what_fitted_no_word(told, generator):
    words = bm.encode(generator.integers(2, size=(20, 7)), 7)
    bursts = bm.FixedTaps([1, 1j, -1, 0.8, 1j]).apply(words, np.inf, seed=0)
    np.save("a.npy", recording(generator, bursts, variance=1e-3)[1])
    plain, mended = (told(f"receive a.npy -K 7 {flags}") for flags in ("", "--taps 5"))
    assert f"fitted no word: {20 - len(bits_in(plain.out))}\n" in plain.err
    assert len(bits_in(plain.out)) < 10
    assert "--taps" in plain.err
    assert float(re.search(r"noise: (\S+) dBFS", mended.err)[1]) == pytest.approx(-30, abs=0.5)
    assert re.search(r"bursts: 20;.*\n.*fitted no word: 0\n$", mended.err)


def test_the_summary_of_noise_and_of_a_threshold(told, generator, air):
    np.save("noise.npy", noise(generator, 5000))
    assert "nothing stands out" in told("receive noise.npy -K 32").err
    np.save("a.npy", air)
    said = told("receive a.npy -K 32 --threshold 0.9999").err
    assert "the threshold is 1.0" in said
    assert "fitted no word: 12" in said


WAV_TYPES = {"i2": (2**15, 0), "i4": (2**31, 0), "u1": (128, 128), "f4": (1, 0), "f8": (1, 0)}


@pytest.mark.parametrize("kind", WAV_TYPES)
def test_stereo_wav_from_another_program(run, air, kind):
    scale, zero = WAV_TYPES[kind]
    turned = air * np.exp(2j * np.pi * 50_000 / 250_000 * np.arange(len(air)))
    wavfile.write("a.wav", 250_000, (turned[:, None].view(float) * scale + zero).astype(kind))
    assert bits_in(run("receive a.wav -K 32 --carrier 50000")) == BITS.tolist()


@pytest.mark.parametrize(("flags", "channels"), [("", 2), ("--datatype ri16_le", 1)])
def test_another_program_reads_our_wav(run, flags, channels):
    np.save("bits.npy", BITS)
    link = "-K 32 --sps 20 --carrier 8000"
    run(f"transmit bits.npy a.wav {link} --sample-rate 44100 {flags}")
    with wave.open("a.wav") as file:
        assert file.getparams()[:3] == (channels, 2, 44100)
    values = wavfile.read("a.wav")[1].astype(float)
    spectrum = abs(np.fft.fft(values.view(complex)[:, 0] if channels == 2 else values)) ** 2
    half = spectrum[: len(spectrum) // 2]
    centre = np.average(np.arange(len(half)), weights=half) * 44100 / len(spectrum)
    assert centre == pytest.approx(8000, abs=100)
    assert bits_in(run(f"receive a.wav {link}")) == BITS.tolist()


def test_unusable_wav_files(run, air):
    wavfile.write("three.wav", 8000, np.zeros((100, 3), "i2"))
    Path("text.wav").write_text("no sound")
    np.save("bits.npy", BITS)
    run("receive three.wav -K 32", error="3 channels")
    run("receive text.wav -K 32", error="not a usable WAV")
    run("transmit bits.npy a.wav -K 32 --sample-rate 100.5", error="whole number")
    run("transmit bits.npy a.wav -K 32 --datatype ci8", error="WAV has no ci8")
    assert not Path("a.wav").exists()


@pytest.mark.parametrize("name", ["a.cf32", "a.cs16", "a.wav", "a.sigmf-data"])
def test_a_capture_that_was_cut_off_keeps_its_whole_samples(told, name):
    np.save("bits.npy", BITS)
    told(f"transmit bits.npy {name} -K 32")
    Path(name).write_bytes(Path(name).read_bytes()[:-101])
    output = told(f"receive {name} -K 32")
    assert bits_in(output.out) == BITS.tolist()
    assert "cut short" in output.err


def test_a_wav_whose_header_was_never_finished(told):
    np.save("bits.npy", BITS)
    told("transmit bits.npy a.wav -K 32")
    content = bytearray(Path("a.wav").read_bytes())
    content[4:8] = content[40:44] = bytes(4)
    Path("a.wav").write_bytes(content)
    output = told("receive a.wav -K 32")
    assert bits_in(output.out) == BITS.tolist()
    assert "cut short" in output.err


@pytest.mark.parametrize("name", ["a.cu8", "a.bin --datatype cu8"])
def test_the_zero_of_raw_bytes_lies_between_two_steps(run, name):
    words = bm.encode(BITS, 32)
    np.floor(words.view(float) * 8 + 128).astype("u1").tofile(name.split()[0])
    run(f"decode {name} bits.npy -K 32")
    np.testing.assert_array_equal(np.load("bits.npy"), BITS)
    from bmocz_fast._streams.raw import SampleType

    assert SampleType.parse("cu8", is_raw=True).decode(bytes([127, 128])) * 256 == -1 + 1j
    assert SampleType.parse("cu8").decode(bytes([128, 128])) == 0


def write_sigmf(data, captures, **fields):
    Path("a.sigmf-data").write_bytes(data)
    fields = {"datatype": "cf32_le", "version": "1.2.0"} | fields
    metadata = {"global": {f"core:{key}": it for key, it in fields.items()}, "annotations": []}
    metadata["captures"] = [{f"core:{key}": it for key, it in each.items()} for each in captures]
    Path("a.sigmf-meta").write_text(json.dumps(metadata))


@pytest.mark.parametrize("split", [None, 1010])
def test_headers_and_trailers_are_skipped(run, air, split):
    data, captures = air.astype("c8").tobytes(), [{"sample_start": 0, "header_bytes": 13}]
    if split:
        data = data[: 8 * split] + b"\xff" * 5 + data[8 * split :]
        captures.append({"sample_start": split, "header_bytes": 5})
    write_sigmf(b"\xff" * 13 + data + b"\xff" * 3, captures, trailing_bytes=3)
    np.save("a.npy", air.astype("c8"))
    assert run("receive a.sigmf-meta -K 32") == run("receive a.npy -K 32")


def validated(name):
    found = sigmf.fromfile(name)
    found.validate()
    return found


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.sigmf"])
def test_the_sample_rate_is_written_and_read(run, name):
    np.save("bits.npy", BITS)
    run(f"transmit bits.npy {name} -K 32 --sps 8 --carrier 3e5 --sample-rate 2.4e6")
    assert validated(name).get_global_field("core:sample_rate") == 2.4e6
    assert bits_in(run(f"receive {name} -K 32 --sps 8 --carrier 3e5")) == BITS.tolist()


@pytest.mark.parametrize("suffix", [".gz", ".xz", ".zip"])
def test_compressed_archives_hold_a_valid_recording(run, suffix):
    np.save("bits.npy", BITS)
    run(f"transmit bits.npy a.sigmf{suffix} -K 32")
    shutil.unpack_archive(
        f"a.sigmf{suffix}",
        format="zip" if suffix == ".zip" else "tar",
        **({} if suffix == ".zip" else {"filter": "data"}),
    )
    assert validated("a/a.sigmf-meta").sample_count > 12 * 33
    Path(f"b.sigmf{suffix}").write_bytes(Path(f"a.sigmf{suffix}").read_bytes()[:300])
    run(f"receive b.sigmf{suffix} -K 32", error="damaged or cut short")


@pytest.mark.parametrize("target", ["a.sigmf-meta", "b.sigmf-meta"])
def test_annotations_have_their_band_and_end_with_the_samples(run, target):
    pulse = bm.Pulse(4, rolloff=0.2)
    samples = pulse.modulate(np.pad(bm.encode(BITS, 32), [(0, 0), (100, 0)]).ravel())
    samples = samples[: int(pulse.delay) + 4 * 12 * 133]
    turned = samples * np.exp(0.5j * np.pi * np.arange(len(samples)))
    capture = {"sample_start": 0, "frequency": 868e6}
    write_sigmf(turned.astype("c8").tobytes(), [capture], sample_rate=1e6)
    run(f"receive a.sigmf-meta {target} -K 32 --sps 4 --rolloff 0.2 --carrier 250e3 --taps 3")
    annotated = validated(target)
    assert annotated.get_global_field("core:dataset") is None
    assert len(entries := annotated.get_annotations()) == 12
    assert entries[-1]["core:sample_start"] + entries[-1]["core:sample_count"] <= len(samples)
    assert entries[0]["core:freq_lower_edge"] == pytest.approx(868.1e6, abs=1)
    assert entries[0]["core:freq_upper_edge"] == pytest.approx(868.4e6, abs=1)


@pytest.mark.parametrize("kind", ["timetable", "dsp.SignalSink"])
def test_a_matlab_object_is_named(run, kind):
    """MATLAB stores an object as an opaque array: its name, "MCOS", its class and its data."""

    def element(tag, data):
        return struct.pack("<II", tag, len(data)) + data + bytes(-len(data) % 8)

    def array(flags, *parts):
        return element(14, element(6, struct.pack("<II", flags, 0)) + b"".join(parts))

    data = array(13, element(5, struct.pack("<ii", 1, 1)), element(1, b""), element(6, bytes(4)))
    savemat("a.mat", {"rate": 1e6})
    with Path("a.mat").open("ab") as file:
        file.write(array(17, *(element(1, it.encode()) for it in ("rx", "MCOS", kind)), data))
    run(
        "receive a.mat -K 32", error=f"the {kind} rx: if it holds the values, save them as an array"
    )


@pytest.mark.parametrize("name", ["message.bin", "message.txt", "message.jpg"])
def test_bytes_get_the_way_to_bits(run, name, capsys):
    Path(name).write_bytes(b"Hello, world")
    assert main(["transmit", name, "a.cf32", "-K", "32"]) != 0
    exec(
        re.search(r"in Python: (.*)", capsys.readouterr().err)[1].replace("FILE", name),
        {"numpy": np},
    )
    run("transmit bits.bin a.cf32 -K 32")
    assert np.packbits(bits_in(run("receive a.cf32 -K 32"))).tobytes() == b"Hello, world"


def start(line):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(
        [*COMMAND, *line.split()],
        **pipes,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


@pytest.mark.skipif(os.name == "nt", reason="sends SIGINT")
@pytest.mark.parametrize(("source", "kind"), [("-", "cf32_le"), ("/dev/stdin", "ci16_le")])
def test_the_bursts_of_a_pipe_are_printed_as_they_arrive(generator, source, kind):
    with start(f"receive {source} -K 32 --datatype {kind}") as process:
        # It only turns a hang into a failure.
        (watchdog := threading.Timer(120, process.kill)).start()
        for index, bits in enumerate(BITS[:3]):
            parts = (np.pad(bm.encode(bits, 32), 3000) + noise(generator, 6033, 0.01)).view(float)
            data = (
                parts.astype("f4") if kind == "cf32_le" else (parts * 3000).astype("i2")
            ).tobytes()
            for piece in (data[:1001], data[1001:]):
                process.stdin.write(piece)
                process.stdin.flush()
            assert index or process.stdout.readline() == b"start,bits,fit,cfo\n"
            row = process.stdout.readline().decode()
            assert row.startswith(f'{6033 * index + 3000},"{"".join(map(str, bits))}"')
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
        assert b"bursts: 3;" in process.stderr.read()
        watchdog.cancel()


@pytest.mark.skipif(os.name == "nt", reason="has no /dev/stdout")
def test_transmit_into_receive(run):
    np.save("bits.npy", BITS)
    with start("transmit bits.npy - -K 32 --sps 2 --datatype cu8") as sender:
        data = sender.communicate(timeout=120)[0]
    with start("receive - -K 32 --sps 2 --datatype cu8") as receiver:
        table, said = receiver.communicate(data[:-1], timeout=120)
    assert bits_in(table.decode()) == BITS.tolist()
    assert b"standard input is cut short" in said


@pytest.mark.skipif(sys.platform != "linux", reason="needs a name that is no UTF-8")
@pytest.mark.parametrize("name", ["Şahin.wav", os.fsdecode(b"\xff.wav")], ids=["letters", "bytes"])
def test_a_wav_file_may_have_any_name(run, air, name):
    wavfile.write("a.wav", 8000, air[:, None].view("f4"))
    Path("a.wav").rename(name)
    assert bits_in(run(f"receive {name} -K 32")) == BITS.tolist()
