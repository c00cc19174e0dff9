import csv
import io
import json
import os
import shutil

import bmocz_fast as bm
import numpy as np
import pytest
from helpers import FIXTURES, counts, fixed, uneven
from scipy.io import loadmat

SUFFIXES = ["json", "csv", "mat"]


@pytest.fixture(scope="module")
def result():
    return fixed(
        uneven(5),
        [3.25, -1, np.inf],
        123_456,
        channel=bm.FixedTaps([1, 0.5j]),
        sampling="importance",
        seed=2**64 - 1,
        label='λ; "é", x',
    )


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_each_format_gives_the_whole_result_back(result, tmp_path, suffix):
    for original in (result, fixed(uneven(1024), 0, 1)):
        original.save(tmp_path / f"result.{suffix}")
        assert bm.load_result(tmp_path / f"result.{suffix}") == original


def test_other_programs_can_read_them(result, tmp_path):
    for suffix in SUFFIXES:
        result.save(tmp_path / f"result.{suffix}")
    np.testing.assert_array_equal(loadmat(tmp_path / "result.mat")["ber"], result.ber[:, None])
    json.loads((tmp_path / "result.json").read_text(), parse_constant=pytest.fail)


def resave(path, delimiter=",", encoding="utf-8", number=str, arrange=list):
    rows = list(csv.reader(io.StringIO(path.read_text("utf-8-sig"))))
    rows[1:] = [[number(cell) for cell in row[:11]] + row[11:] for row in rows[1:]]
    with path.open("w", encoding=encoding, errors="replace", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(arrange(rows))


@pytest.mark.parametrize(
    "options",
    [
        {"encoding": "utf-8-sig"},
        {"arrange": lambda rows: [row[::-1] for row in rows]},
        {"encoding": "utf-16", "delimiter": "\t"},
        {"encoding": "cp1252", "delimiter": ";", "number": lambda cell: cell.replace(".", ",")},
        {"number": lambda cell: f"{float(cell):.2E}"},
        {"number": lambda cell: f"{float(cell):,.2f}"},
        {"arrange": lambda rows: [["My sweep"], [], rows[0], [""] * 14, *rows[:0:-1], []]},
    ],
)
def test_a_spreadsheet_may_save_the_csv_again(result, tmp_path, options):
    result.save(path := tmp_path / "result.csv")
    resave(path, **options)
    assert bm.load_result(path) == result


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"arrange": lambda rows: rows[:-1]}, "rows are missing"),
        ({"arrange": lambda rows: rows + rows[-1:]}, "missing or repeated"),
        ({"number": lambda cell: cell.replace("123456", "200000")}, "shows blocks = '200000'"),
    ],
)
def test_an_edited_csv_is_refused(result, tmp_path, options, message):
    result.save(path := tmp_path / "result.csv")
    resave(path, **options)
    with pytest.raises(ValueError, match=message):
        bm.load_result(path)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_truncated_foreign_and_oversized_files_are_refused(result, tmp_path, suffix):
    result.save(path := tmp_path / f"result.{suffix}")
    whole = path.read_bytes()
    cuts = [whole[: len(whole) * tenths // 10] for tenths in range(10)]
    for content in [
        *cuts,
        b"\x89PNG\r\n\x1a\n" + bytes(range(256)),
        b"a,b\n1,2\n",
        b'{"a": 1}',
        b"[" * 10**5,
        b"a" * 10**6,
    ]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=rf"result.{suffix} is (cut short|not a|damaged)"):
            bm.load_result(path)
    os.truncate(path, 2**28)
    with pytest.raises(ValueError, match="too large"):
        bm.load_result(path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda document: document.update(format_version=3), "version 3.*upgrade"),
        (
            lambda document: document.update(format="bmocz_fast.constellation"),
            "holds a constellation",
        ),
        (lambda document: document.pop("link"), "lacks the field 'link'"),
        (lambda document: document["points"][0].update(blocks=1), "contradict"),
        (lambda document: document["points"][0].update(blocks="many"), "blocks must be"),
    ],
)
def test_faults_in_a_document_are_named(result, tmp_path, change, message):
    result.save(path := tmp_path / "result.json")
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))
    with pytest.raises(ValueError, match=message):
        bm.load_result(path)


def test_a_constellation_round_trips(tmp_path):
    uneven(9).save(path := tmp_path / "c.json")
    assert bm.Constellation.load(path) == uneven(9)
    path.write_text(path.read_text(), encoding="utf-16")
    assert bm.Constellation.load(path) == uneven(9)


# The fixtures were written by the release that introduced their format. They never change.


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_result_version_1_opens(suffix):
    stored = bm.load_result(FIXTURES / f"result-1.{suffix}")
    assert stored == bm.load_result(FIXTURES / "result-1.json")
    assert (stored.ebn0_db.tolist(), stored.blocks.tolist()) == ([0, 20, np.inf], [2000] * 3)
    assert (stored.label, stored.seed, stored.version, stored.link["sampling"]) == (
        "=λ",
        7,
        "0.1.0",
        "importance",
    )
    assert stored.link["channel"] == {
        "name": "rayleigh",
        "cfo": 0.01,
        "profile": [0.75, 0.25],
        "antennas": 1,
    }
    assert stored.bit_errors.tolist() == [
        point["bit_errors"]
        for point in json.loads((FIXTURES / "result-1.json").read_text())["points"]
    ]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_result_version_2_opens(suffix):
    stored = bm.load_result(FIXTURES / f"result-2.{suffix}")
    assert stored == bm.load_result(FIXTURES / "result-2.json")
    assert (stored.bits_per_block, stored.blocks.tolist()) == (4, [2000] * 2)
    assert [stage["name"] for stage in stored.link["channel"]] == ["amplifier", "rician"]


@pytest.mark.parametrize("version", [1, 2])
def test_stored_checkpoints_resume(tmp_path, version):
    path = shutil.copy(FIXTURES / f"checkpoint-{version}.json", tmp_path)
    stored = bm.load_result(path)
    assert counts(fixed(4, [0, 6], 5000, checkpoint=path)) == counts(stored)
    assert (fixed(4, [0, 6], 20_000, checkpoint=path).bit_errors > 3 * stored.bit_errors).all()


def test_checkpoint_version_3_opens():
    stored = bm.load_result(FIXTURES / "checkpoint-3.json")
    assert stored.blocks == 1000
    assert stored._record.identity.numbers()["decoder", "limit"] == "1.2"


def test_results_of_version_1_merge_with_new_ones():
    stored = bm.load_result(FIXTURES / "checkpoint-1.json")
    merged = bm.merge_results([stored, fixed(4, [0, 6], 100, seed=1)])
    assert (merged.bits_per_block, merged.blocks.tolist()) == (4, [5100, 5100])


def test_constellation_version_1_opens():
    assert bm.Constellation.load(FIXTURES / "constellation-1.json") == bm.Constellation(
        [1.5, 1.25, 1.25], [0, 2, 4]
    )


@pytest.mark.parametrize("name", ["model-1-roots.onnx", "model-1-spectrum-int8.onnx"])
def test_model_version_1_decodes(name):
    decoder = bm.NeuralDecoder.load(FIXTURES / name)
    assert fixed(decoder.constellation, 12, 2000, decoder=decoder).bler < 0.05


@pytest.mark.parametrize("label", ["plain", "λ = 0.5, Şahin’s net", "\N{ANTENNA WITH BARS} 2"])
def test_scipy_reads_a_label_whole(tmp_path, label):
    fixed(4, 0, 16, label=label).save(tmp_path / "result.mat")
    assert loadmat(tmp_path / "result.mat")["label"] == label
