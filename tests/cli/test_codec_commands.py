import sys
from pathlib import Path

import bmocz_fast as bm
import numpy as np
import pytest
import sigmf
from helpers import run_python
from scipy.io import loadmat, savemat

BITS = np.random.default_rng(0).integers(2, size=(50, 7), dtype=np.uint8)
CODEWORDS = bm.encode(BITS, 7)
READERS = {
    "samples.npy": np.load,
    "samples.mat": lambda name: loadmat(name)["samples"],
    "samples.cf32": lambda name: np.fromfile(name, "<c8").reshape(-1, 8),
    "samples.sigmf-meta": lambda name: sigmf.sigmffile.fromfile(name).read_samples().reshape(-1, 8),
}


@pytest.mark.parametrize("descending", [False, True])
@pytest.mark.parametrize(
    ("samples", "bits"),
    list(zip(READERS, ["bits.npy", "bits.mat", "bits.bin", "bits.txt"], strict=True)),
)
def test_every_format_round_trips(run, samples, bits, descending):
    np.save("message.npy", BITS.astype(float))
    flags = "-K 7" + " --descending" * descending
    run(f"encode message.npy {samples} {flags}")
    np.testing.assert_allclose(
        READERS[samples](samples), CODEWORDS[:, ::-1] if descending else CODEWORDS, atol=1e-6
    )
    run(f"decode {samples} {bits} {flags}")
    run(f"encode {bits} again.npy -K 7")
    np.testing.assert_array_equal(np.load("again.npy"), CODEWORDS)


@pytest.mark.parametrize(
    "text",
    [
        "1011\n0001\n",
        "\ufeff1, 0, 1, 1\r\n\r\n0;0;0;1",
        "10110001",
        "1.000e+00 0.0 1E+00 1\n0 0 0 1.0",
        "1\n0\n1\n1\n0\n0\n0\n1\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_bits_as_people_type_them(run, text, encoding):
    Path("bits.txt").write_bytes(
        (text if encoding == "utf-8" else text.lstrip("\ufeff")).encode(encoding)
    )
    run("encode bits.txt samples.npy -K 4")
    np.testing.assert_array_equal(
        np.load("samples.npy"), bm.encode([[1, 0, 1, 1], [0, 0, 0, 1]], 4)
    )


def test_multipath_antennas_and_integer_recordings(run):
    samples = bm.Rayleigh((1, 1), antennas=2).apply(CODEWORDS, 40, seed=0)
    savemat("two.mat", {"y": samples, "x": CODEWORDS})
    (samples.swapaxes(1, 2).copy().view(float) * 3000).astype("<i2").tofile("radio.sigmf-data")
    recording = sigmf.SigMFFile(
        data_file="radio.sigmf-data",
        global_info={"core:datatype": "ci16_le", "core:num_channels": 2},
    )
    recording.add_capture(0)
    recording.tofile("radio.sigmf-meta")
    for source in ("two.mat --variable y", "radio.sigmf-meta"):
        run(f"decode {source} bits.npy -K 7 --length 9 --antennas 2 --decoder ml")
        np.testing.assert_array_equal(np.load("bits.npy"), BITS)
    recording.get_captures()[0]["core:header_bytes"] = 8
    del recording.get_global_info()["core:sha512"]
    Path("headed.sigmf-meta").write_text(recording.dumps())
    Path("headed.sigmf-data").write_bytes(bytes(8) + Path("radio.sigmf-data").read_bytes())
    run("decode headed.sigmf-meta headed.npy -K 7 --length 9 --antennas 2 --decoder ml")
    np.testing.assert_array_equal(np.load("headed.npy"), BITS)
    run("decode two.mat bits.npy -K 7", "y, x: choose one with --variable")
    run("decode radio.sigmf-meta bits.npy -K 7 --length 9", "give --antennas 2")


@pytest.mark.parametrize("name", READERS)
def test_truncated_and_foreign_files_leave_the_output_alone(run, name):
    np.save("message.npy", BITS)
    run(f"encode message.npy {name} -K 7")
    data = Path(name.replace("-meta", "-data"))
    Path("bits.txt").write_text("earlier work")
    for content in (data.read_bytes()[:-8], data.read_bytes()[:-3], b"", b"\x89PNG\r\n\x1a\n" * 80):
        data.write_bytes(content)
        run(f"decode {name} bits.txt -K 7", name)
        assert Path("bits.txt").read_text() == "earlier work"


def test_a_late_fault_is_located_and_overwrites_nothing(run):
    samples = np.tile(CODEWORDS, (3000, 1)).astype("<c8")
    samples[2**16 + 5, 3] = np.nan
    samples.tofile("samples.cf32")
    Path("bits.bin").write_text("earlier work")
    run("decode samples.cf32 bits.bin -K 7", "counting from block 65536: samples[5, 3]")
    assert Path("bits.bin").read_text() == "earlier work"
    assert sorted(path.name for path in Path().iterdir()) == ["bits.bin", "samples.cf32"]


def test_long_archives_and_fortran_arrays_are_read_to_their_end(run):
    bits = np.random.default_rng(1).integers(2, size=(70_000, 7))
    np.save("columns.npy", np.asfortranarray(bits))
    run("encode columns.npy long.sigmf-meta -K 7")
    sigmf.sigmffile.fromfile("long.sigmf-meta").archive("packed")
    run("decode packed.sigmf bits.npy -K 7")
    np.testing.assert_array_equal(np.load("bits.npy"), bits)


def test_other_refusals(run):
    np.save("columns.npy", CODEWORDS.T)
    np.save("objects.npy", np.array([{}]))
    with Path("huge.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<c16", "fortran_order": False, "shape": (10**12, 8)}
        )
    Path("bits.txt").write_text("1010101\n10102\n")
    Path("soft.txt").write_text("0.1 0 1 1 0 1")
    run("encode soft.txt samples.npy -K 7", "'.' is not a bit")
    run("decode columns.npy bits.npy -K 7", "transpose")
    run("decode objects.npy bits.npy -K 7", "not a .npy file of numbers")
    run("decode huge.npy bits.npy -K 7", "cut short")
    run("decode columns.npy columns.npy -K 7", "named twice")
    run("decode song.mp3 bits.npy -K 7", "no suffix for samples")
    run("encode bits.txt samples.npy -K 7", "line 2: '2' is not a bit")


@pytest.mark.skipif(sys.platform != "linux", reason="limits the heap")
def test_a_raw_file_may_be_larger_than_the_memory(tmp_path):
    with (tmp_path / "large.cf32").open("wb") as file:
        file.truncate(2**30)
    code = """
        import re, resource
        from bmocz_fast._cli import main
        used = int(re.search(r"VmData:\\s+(\\d+)", open("/proc/self/status").read())[1]) * 1024
        resource.setrlimit(resource.RLIMIT_DATA, (used + 2**27,) * 2)
        raise SystemExit(main("decode large.cf32 bits.bin -K 7 --threads 1".split()))
    """
    run_python(code, cwd=tmp_path)
    assert (tmp_path / "bits.bin").stat().st_size == 2**30 // 64 * 7


@pytest.mark.parametrize(("suffix", "separator"), [("csv", ","), ("tsv", "\t")])
def test_tables_hold_bits_and_generators(run, suffix, separator):
    code = bm.LinearCode.bch(15, 7)
    np.savetxt(f"generator.{suffix}", code.generator, delimiter=separator)
    np.savetxt(f"bits.{suffix}", BITS, "%d", separator)
    run(f"encode bits.{suffix} samples.npy -K 15 --code generator.{suffix}")
    np.testing.assert_array_equal(np.load("samples.npy"), bm.encode(BITS, 15, code=code))
    run(f"decode samples.npy decoded.{suffix} -K 15 --code bch:15,7")
    assert Path(f"decoded.{suffix}").read_text() == Path(f"bits.{suffix}").read_text()


def test_bits_in_a_matlab_file_are_doubles(run):
    np.save("samples.npy", CODEWORDS)
    run("decode samples.npy bits.mat -K 7")
    np.testing.assert_array_equal(loadmat("bits.mat")["bits"], BITS.astype(float), strict=True)
