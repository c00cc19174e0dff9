from pathlib import Path

import bmocz_fast as bm
import numpy as np
import pytest
from bmocz_fast import Constellation
from bmocz_fast._cli import main
from bmocz_fast._cli.values import points_db
from helpers import counts, uneven

NETWORK = bm.NeuralDecoder.pretrained("compact", 4, precision="int8")
LINES = {
    "-K 7 --amplifier -1 --smoothness 2 --phase-noise 0.1 --frequency-offset -pi/64 "
    "--channel rician --k-factor 4 --doppler 0.01 --profile 2,1": {
        "c": 7,
        "channel": [
            bm.Amplifier(-1, smoothness=2),
            bm.PhaseNoise(0.1),
            bm.FrequencyOffset(-np.pi / 64),
            bm.Rician(4, (2, 1), doppler=0.01),
        ],
    },
    "-K 7": {"c": 7},
    "-K 7 --lam 1 --channel rayleigh --profile 2,1 --antennas 2 --decoder ML": {
        "c": Constellation.huffman(7, 1),
        "channel": bm.Rayleigh((2, 1), antennas=2),
        "decoder": "ml",
    },
    "-K 8 --radius 1.2 --asymmetry 1.3 --cfo pi --decoder derotate "
    "--inner search --effort 2 --candidates 3": {
        "c": Constellation.jutted(8, radius=1.2, asymmetry=1.3),
        "channel": bm.Awgn(cfo=np.pi),
        "decoder": bm.Derotate(bm.Search(effort=2), candidates=3),
    },
    "-K 7 --gap 0.3 --cfo pi/8 --decoder oversampled --factor 5": {
        "c": Constellation.smooshed(7, gap=0.3),
        "channel": bm.Awgn(cfo=np.pi / 8),
        "decoder": bm.Oversampled(factor=5),
    },
    "--constellation c.json --channel fixed --taps 1,0.5-0.2i --decoder rfmd": {
        "c": uneven(5),
        "channel": bm.FixedTaps([1, 0.5 - 0.2j]),
        "decoder": "rfmd",
    },
    "-K 4 --decoder compact --precision int8": {"c": NETWORK.constellation, "decoder": NETWORK},
    "-K 4 --constellation learned --ofdm 8 --cyclic-prefix 2 --mapping time --subcarrier 1": {
        "c": Constellation.pretrained(4),
        "waveform": bm.Ofdm(8, 2, mapping="time", subcarrier=1),
    },
    "-K 4 --constellation best --sampling importance --target-precision 0.1 --seed 3": {
        "c": bm.best_constellation(4),
        "sampling": "importance",
        "target_precision": 0.1,
        "seed": 3,
    },
    "-K 4 --target-errors 0 --max-blocks 1e4 --threads 1 --checkpoint state.json": {
        "c": 4,
        "target_errors": None,
        "max_blocks": 10_000,
    },
}


@pytest.mark.parametrize("line", LINES)
def test_flags_mean_what_the_arguments_do(run, line):
    uneven(5).save("c.json")
    table = run(f"simulate --ebn0 -2:2:4 -o result.csv {line}")
    found, expected = bm.load_result("result.csv"), bm.simulate_ber(ebn0_db=[-2, 2], **LINES[line])
    assert (found.link, counts(found)) == (expected.link, counts(expected))
    assert table == f"{found}\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("0:3", [0, 1, 2, 3]),
        ("0:0.3:0.1", [0, 0.1, 0.2, 0.3]),
        ("4:0:-2", [4, 2, 0]),
        ("0:5:2,-1,inf", [0, 2, 4, -1, np.inf]),
        ("2:2", [2]),
    ],
)
def test_ranges(text, expected):
    assert points_db(text) == expected


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ("--ebn0 0", "-K 7"),
        ("-K 7", "--ebn0"),
        ("-K 1 --ebn0 0", "from 2 to 1024"),
        ("-K 7 --ebn0 0:2:12", "START:STOP:STEP"),
        ("-K 7 --ebn0 0:1e9", "10,000 points"),
        ("-K 7 --ebn0 nan", "must be a number"),
        ("-K 7 --ebn0 0 --max-blocks 1.5", "not a whole number"),
        ("-K 7 --ebn0 0 --effort 3", "--effort does not apply to --decoder dizet"),
        ("-K 7 --ebn0 0 --antennas 2", "--antennas does not apply to --channel awgn"),
        ("-K 7 --ebn0 0 --smoothness 2", "without --amplifier"),
        ("-K 7 --ebn0 0 --channel rician", "needs --k-factor"),
        ("-K 7 --ebn0 0 --cyclic-prefix 2", "without --ofdm"),
        ("-K 7 --ebn0 0 --decoder compact --lam 1", "another constellation"),
        ("-K 7 --ebn0 0 --decoder missing.onnx", "missing.onnx"),
        ("-K 7 --ebn0 0 -o missing/result.json", "does not exist"),
        ("-K 7 --ebn0 0 --plot curve.doc", "use .png"),
        ("-K 7 --ebn0 0 -o a.json --checkpoint a.json", "named twice"),
    ],
)
def test_errors_are_one_line_and_come_before_the_sweep(run, line, error):
    assert run(f"simulate {line}", error) == ""
    assert not list(Path().iterdir())


def test_plots(run):
    run("simulate -K 7 --ebn0 0:6:2 -o a.json --plot a.png")
    run("simulate -K 7 --ebn0 0:6:2 -o b.mat --decoder ml --label 'costs $1'")
    run("plot a.json b.mat -o both.svg")
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")
    assert "closed form" in Path("both.svg").read_text()
    run("plot a.png -o both.svg", "not a bmocz_fast result")


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        (
            "--decoder ml --decoder dizet",
            "--decoder is given more than once, and only dizet counts. For a grid",
        ),
        ("--ebn0=5", "--ebn0 is given more than once, and only 5 counts\n"),
        ("--num-zeros 8", "--num-zeros is given more than once, and only 8 counts"),
        ("--label --ebn0", None),
    ],
)
def test_a_flag_that_is_given_twice_gets_a_warning(capsys, flags, warning):
    assert not main(f"simulate -K 7 --ebn0 0 {flags}".split())
    errors = capsys.readouterr().err
    assert warning in errors if warning else not errors
