"""The MATLAB package, from `make mex`, in Octave."""

import signal
import subprocess
import time

import bmocz_fast as bm
import numpy as np
import pytest
from helpers import FOUR_SIGMA, ROOT, assert_within
from scipy.io import loadmat, savemat


def start(code, folder):
    command = ["octave-cli", "--norc", "--eval", f"addpath('{ROOT / 'matlab'}'); {code}"]
    return subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )


def octave(code, folder):
    with start(code, folder) as process:
        output, errors = process.communicate(timeout=120)
    assert process.returncode == 0, errors
    return output


def test_the_example_and_the_help(tmp_path):
    output = octave(f"source('{ROOT / 'examples' / 'embed.m'}'); help bmocz.decode", tmp_path)
    assert "20 dB: BER" in output
    assert "receive antennas" in output


def test_it_gives_pythons_numbers(tmp_path, generator):
    c, code = bm.Constellation.huffman(16, 1), bm.LinearCode.bch(32, 16, decoding="joint")
    code = code.interleaved(3)
    bits = generator.integers(2, size=(30, 16))
    sent = bm.encode(bits, c, code=code)
    arrived = bm.Rayleigh((2, 1), antennas=2).apply(sent, 0, seed=0)
    blocks = arrived.reshape(60, 2, 18)
    savemat(tmp_path / "in.mat", {"bits": bits, "y": blocks.swapaxes(1, 2), "G": code.generator})
    octave(
        """load in.mat
        x = bmocz.encode(bits, 16, 'Lambda', 1, 'code', G);
        coding = {'code', [32 16], 'decoding', 'joint', 'interleave', 3};
        b = bmocz.decode(y, 16, 'lambda', 1, coding{:}, 'decoder', 'search');
        l = bmocz.soft_decode(y, 16, 0.5, 'lambda', 1);
        z = bmocz.find_roots(y(:, :, 1));
        r = bmocz.simulate_ber(7, [0 10], 'channel', 'rayleigh', 'target_errors', 5000, 'seed', 4);
        assert(size(bmocz.decode(zeros(0, 8), 7)), [0 7]);
        save -v7 out.mat x b l z r""",
        tmp_path,
    )
    found = loadmat(tmp_path / "out.mat", simplify_cells=True)
    np.testing.assert_allclose(found["x"], sent.reshape(60, 17), atol=1e-12)
    np.testing.assert_array_equal(
        found["b"], bm.decode(arrived, c, code=code, decoder="search", antenna_axis=2)
    )
    np.testing.assert_allclose(
        found["l"], bm.soft_decode(blocks, c, 0.5, antenna_axis=1), atol=1e-9
    )
    np.testing.assert_array_equal(found["z"], bm.find_roots(blocks[:, 0]))
    ours = bm.simulate_ber(7, [0, 10], channel="rayleigh", target_errors=5000, seed=4)
    np.testing.assert_allclose(found["r"]["ber"], ours.ber)
    assert_within(ours.ber_interval(FOUR_SIGMA), bm.theory.dizet_ber(7, [0, 10], "rayleigh"))


def test_it_has_the_equalisers_and_codebooks(tmp_path):
    octave(
        """pilots = {'modem', 'pilot_psk', 'pilots', 3, 'taps', 2};
        x = bmocz.encode([1 0 1 1], 4, pilots{:}, 'layout', 'comb', 'fft_size', 8);
        y = conv(bmocz.encode([1 0 1 1], 4, pilots{:}), [0.1, 1i]);
        assert(bmocz.decode(y, 4, pilots{:}, 'decoder', 'ml'), [1 0 1 1]);
        words = [1 2i 0; 0 1 1; 1 0 -1; 1i 1 3];
        assert(bmocz.encode([0 1], 2, 'modem', 'codebook', 'words', words), words(3, :));
        assert(bmocz.decode(-2i * words(4, :), 2, 'modem', 'codebook', 'words', words), [1 1]);
        save -v7 out.mat x""",
        tmp_path,
    )
    expected = bm.PilotPsk(4, pilots=3, taps=2, layout="comb").modulate([1, 0, 1, 1])
    np.testing.assert_allclose(loadmat(tmp_path / "out.mat")["x"][0], expected, atol=1e-12)


def test_it_takes_checks_and_fills_the_last_block(tmp_path):
    octave(
        """code = {'checks', sparse([1 1 0 1 0; 0 1 1 0 1]), 'iterations', 9};
        x = bmocz.encode([1 0 1], 3, code{:});
        assert(bmocz.decode(x, 3, code{:}), [1 0 1]);
        save -v7 out.mat x""",
        tmp_path,
    )
    expected = bm.encode([[1, 0, 1], [1, 1, 0]], 3)
    np.testing.assert_allclose(loadmat(tmp_path / "out.mat")["x"], expected, atol=1e-12)


def test_it_has_more_bits_to_a_zero(tmp_path):
    octave(
        """x = bmocz.encode([1 0 1 1], 4, 'modem', 'mocz', 'zeros', [1 2 3 4; 1i 2i 3i 4i] / 2.5);
        index = {'modem', 'index_mocz', 'index_bits', 2, 'radius', 1.3};
        y = bmocz.encode([1 0 1 1 0], 5, index{:});
        assert(bmocz.decode(y, 5, index{:}, 'decoder', 'vote'), [1 0 1 1 0]);
        save -v7 out.mat x y""",
        tmp_path,
    )
    found, c = loadmat(tmp_path / "out.mat"), bm.Mocz(np.outer([1, 1j], [1, 2, 3, 4]) / 2.5)
    np.testing.assert_allclose(found["x"][0], bm.encode([1, 0, 1, 1], c), atol=1e-12)
    expected = bm.encode([1, 0, 1, 1, 0], bm.IndexMocz(3, 2, radius=1.3))
    np.testing.assert_allclose(found["y"][0], expected, atol=1e-12)


def test_it_has_the_other_modems_and_waveforms(tmp_path):
    octave(
        """modem = {'modem', 'pilot_psk', 'order', 4, 'pilots', 2, 'code', [16 11]};
        x = bmocz.encode(ones(1, 11), 8, modem{:});
        assert(bmocz.decode(x, 8, modem{:}), ones(1, 11));
        r = bmocz.simulate_ber(8, 10, modem{:}, 'channel', 'rayleigh', 'per', 'codeword', ...
            'waveform', '{"name": "pulse", "samples_per_symbol": 4}');
        save -v7 out.mat x r""",
        tmp_path,
    )
    found = loadmat(tmp_path / "out.mat", simplify_cells=True)
    modem, code = bm.PilotPsk(8, order=4, pilots=2), bm.LinearCode.bch(16, 11)
    np.testing.assert_allclose(found["x"], bm.encode([1] * 11, modem, code=code), atol=1e-12)
    link = {"code": code, "channel": bm.Rayleigh(per="codeword"), "waveform": bm.Pulse(4)}
    np.testing.assert_allclose(found["r"]["ber"], bm.simulate_ber(modem, 10, **link).ber)


WRONG = {
    "encode([1 0 2], 3)": "0 or 1",
    "encode([1; 0; 1], 3)": "3 columns",
    "encode({1}, 3)": "matrix",
    "encode([1 0 1], 'three')": "K must be",
    "encode([1 0 1], struct('radii', 2))": "radii and phases",
    "encode([1 0 1], 3, 'radius')": "pairs",
    "encode([1 0 1], 3, 'radius', 0.5)": "radi",
    "encode([1 0 1], 3, 'seed', 1)": "must be one of",
    "encode([1 0 1], 3, 'code', [7 4])": "4 columns",
    "decode('text', 3)": "numbers",
    "decode(ones(2, 3), 3)": "4 or more",
    "decode([1 NaN 1 1], 3)": "not allowed",
    "decode(ones(1, 4), 3, 'decoder', 'best')": "best",
    "decode(ones(1, 4), 3, 'decoder', @sin)": "must be text",
    "decode(ones(3, 5), 4, 'code', [8 4])": "2 rows",
    "soft_decode(ones(1, 4), 3, -1)": "negative",
    "find_roots([0 0 0])": "row 0",
    "simulate_ber(7, NaN)": "vector of numbers",
    "simulate_ber(7, 0, 'profile', [1 1])": "profile",
    "simulate_ber(7, 0, 'threads', -1)": "whole number",
}


def test_faults_are_errors_of_the_host(tmp_path):
    report = "catch e; printf('%s %s\\n', e.identifier, e.message); end"
    code = "\n".join(f"try; bmocz.{call}; disp('accepted'); {report}" for call in WRONG)
    for line, message in zip(octave(code, tmp_path).splitlines(), WRONG.values(), strict=True):
        assert line.startswith("bmocz:")
        assert message in line


def test_ctrl_c_ends_a_sweep(tmp_path):
    code = "disp(1); fflush(stdout); bmocz.simulate_ber(7, Inf, 'max_blocks', 1e15); disp(2)"
    with start(code, tmp_path) as process:
        try:
            process.stdout.readline()
            time.sleep(1)
            assert process.poll() is None
            process.send_signal(signal.SIGINT)
            assert "2" not in process.communicate(timeout=30)[0]
        finally:
            process.kill()


def test_blocks_in_columns_get_a_warning(tmp_path):
    calls = ["decode(x.', 7)", "soft_decode(x.', 7, 1)", "decode(x, 7)"]
    calls.append("decode(x.', 7, 'decoder', 'align')")
    code = "x = bmocz.encode(rand(1000, 7) > 0.5, 7); "
    code += "".join(f"lastwarn(''); bmocz.{call}; disp(['=', lastwarn]); " for call in calls)
    found = ["transpose" in line for line in octave(code, tmp_path).splitlines()]
    assert found == [True, True, False, False]


@pytest.mark.parametrize("label", ["λ = 0.5, Şahin’s net", "誤り率 \N{ANTENNA WITH BARS} 2"])
def test_octave_reads_a_label_whole(tmp_path, label):
    bm.simulate_ber(4, 0, label=label).save(tmp_path / "result.mat")
    assert octave("load result.mat; printf('%s', label)", tmp_path) == label


def test_bits_in_a_file_can_be_subtracted(run, tmp_path):
    np.save("samples.npy", bm.encode([[0, 1, 0, 1]], 4))
    run("decode samples.npy bits.mat -K 4")
    assert octave("load bits.mat; disp(sum(abs(bits - [1 1 1 0])))", tmp_path).strip() == "3"
