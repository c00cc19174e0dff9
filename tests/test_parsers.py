"""Our own parsers give the right value for a respelled input, and for a damaged one either
the same or one clear error."""

import contextlib
import copy
import json
import math
import re
import warnings
from decimal import Decimal

import bmocz_fast as bm
import numpy as np
import pytest
from bmocz_fast._cli import values
from bmocz_fast._decoders.model_card import METADATA_KEY, ModelCard
from bmocz_fast._streams.format import Request
from bmocz_fast._streams.formats import read_blocks
from helpers import FIXTURES, fixed
from hypothesis import given, settings
from hypothesis import strategies as st

RESULT = fixed(7, [-2.5, 4, np.inf], 12_345, channel=bm.Rayleigh((2, 1)), label="λ; 1,5")
CARD = bm.NeuralDecoder.load(FIXTURES / "model-1-roots.onnx")._card
ENCODINGS = st.sampled_from(["utf-8", "utf-8-sig", "utf-16"])
SPACES = st.sampled_from(["", " ", "  "])
TENTHS = st.integers(-500, 500).map(lambda number: Decimal(number) / 10)
JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=3,
)
thorough = settings(max_examples=300)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("parsers")


@contextlib.contextmanager
def right_or_refused(source=""):
    """The block may raise one `ValueError`, which names the source, and nothing else."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except ValueError as error:
        message = str(error)
    else:
        return
    assert str(source) in message
    assert "Traceback" not in message


@st.composite
def spelled(draw, number):
    text = draw(st.sampled_from(["{}", "{:+}", "{:.3f}", "{:e}", "{:E}"])).format(number)
    return draw(SPACES) + text.replace("-", draw(st.sampled_from("-−"))) + draw(SPACES)


@st.composite
def damaged(draw, text, letters):
    """One character is changed, added or dropped, or the end is cut off."""
    place, letter = draw(st.integers(0, len(text) - 1)), draw(st.sampled_from(letters))
    ends = [letter + text[place + 1 :], letter + text[place:], text[place + 1 :], ""]
    return text[:place] + draw(st.sampled_from(ends))


@st.composite
def with_a_damaged_field(draw, document):
    document = parent = copy.deepcopy(document)
    while True:
        key = draw(
            st.sampled_from(list(parent) if isinstance(parent, dict) else range(len(parent)))
        )
        if not (isinstance(parent[key], dict | list) and parent[key] and draw(st.integers(0, 5))):
            break
        parent = parent[key]
    parent[key] = draw(JUNK)
    if draw(st.integers(0, 4)) == 0:
        del parent[key]
    return document


@thorough
@given(st.data(), TENTHS, st.integers(3, 9), TENTHS.filter(bool), TENTHS)
def test_levels_in_any_spelling(data, start, steps, step, single):
    fields = (data.draw(spelled(x)) for x in (start, start + steps * step, step, single))
    with warnings.catch_warnings(action="ignore"):
        found = values.points_db("{}:{}:{},{}".format(*fields))
    assert found == [*(float(start + index * step) for index in range(steps + 1)), float(single)]


@thorough
@given(damaged("-5:15:2.5,20,1e1", "0:,.-e xn\0") | st.text("019:,.-einfas ", max_size=9))
def test_damaged_levels(text):
    with right_or_refused():
        found = values.points_db(text)
        firsts = [float(part.split(":")[0]) for part in text.split(",")]
        assert all(first in found or math.isnan(first) for first in firsts)


@thorough
@given(st.lists(st.tuples(TENTHS, TENTHS), min_size=1, max_size=4), SPACES, st.sampled_from("ijJ"))
def test_taps_in_any_spelling(taps, space, unit):
    parts = (f"{a}{space}{'+-'[b < 0]}{space}{abs(b)}{space}{unit}" for a, b in taps)
    assert values.numbers(f",{space}".join(parts)) == [complex(*tap) for tap in taps]


@thorough
@given(damaged("1,0.5-0.25j,3", " ;\t.,j-"))
def test_damaged_taps(text):
    with right_or_refused(repr(text)):
        found = values.numbers(text)
        assert len(found) == text.count(",") + 1
        assert not re.search(r"[\d.]\s[\d.]", text), "two numbers were joined"


def read_bits(path, width):
    return np.concatenate(list(read_blocks(path, Request(True, (width,), transpose=False)).batches))


@thorough
@given(
    st.lists(st.lists(st.integers(0, 1), min_size=3, max_size=3), min_size=1, max_size=5),
    st.sampled_from(["{}", "{}.", "{:.2f}", "{:.18e}", '"{}"', "{},00", "{},000E+00"]),
    st.sampled_from([" ", "\t", ";", ", ", " | "]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["", "# bits, 10 of them", "sep=;"]),
    ENCODINGS,
)
def test_text_bits_in_any_spelling(folder, bits, form, separator, newline, header, encoding):
    lines = [header, *(separator.join(map(form.format, row)) for row in bits)]
    (path := folder / "bits.txt").write_bytes(newline.join(lines).encode(encoding))
    assert read_bits(path, 3).tolist() == bits


@thorough
@given(damaged("1.0 0.0 1.0 1.0\n0.0 0.0 1.0 0.0\n", "2x-.e\0é"))
def test_damaged_text_bits(folder, text):
    (path := folder / "bits.txt").write_text(text, "utf-8")
    with right_or_refused(path):
        found = read_bits(path, 4).ravel().tolist()
        assert found == [float(word) for word in text.split()]


@thorough
@given(st.data(), st.sampled_from(["csv", "json"]))
def test_damaged_result_files(folder, data, suffix):
    RESULT.save(path := folder / f"result.{suffix}")
    text = data.draw(damaged(path.read_bytes().decode("utf-8-sig"), '",;\n{}x\0'))
    path.write_bytes(text.encode(data.draw(ENCODINGS)))
    with right_or_refused(path):
        found = bm.load_result(path)
        # JSON has each count once, so a lost digit makes a valid file of other counts.
        points = (
            json.loads(text)["points"] if suffix == "json" else RESULT._record.to_json()["points"]
        )
        read = [point.to_json() for point in found._record.points]
        if suffix == "csv":  # The same holds for its levels, which start its lines.
            starts = re.findall(r'^"?(-?(?:\d+\.?\d*|\.\d+|inf))', text, re.MULTILINE)
            assert set(found.ebn0_db) <= set(map(float, starts))
            points = [
                it | {"ebn0_db": own["ebn0_db"]} for it, own in zip(points, read, strict=True)
            ]
        assert read == points
        assert len(str(found).splitlines()) >= 6


@thorough
@given(with_a_damaged_field(RESULT._record.to_json()))
def test_damaged_result_fields(folder, document):
    (path := folder / "result.json").write_text(json.dumps(document))
    with right_or_refused(path):
        found = bm.load_result(path)
        assert not (found.ber > 1).any()
        assert str(found)
        found.save(path)
        assert bm.load_result(path) == found
        bm.merge_results([found])


@given(st.sampled_from([None, 0, "\t"]), st.booleans(), st.booleans(), ENCODINGS)
def test_respelled_json(folder, indent, is_sorted, is_ascii, encoding):
    options = {"indent": indent, "sort_keys": is_sorted, "ensure_ascii": is_ascii}
    # As a program that knows only doubles would write the counts back.
    text = json.dumps(RESULT._record.to_json(), **options).replace(": 12345,", ": 1.2345e4,")
    (path := folder / "result.json").write_text(text, encoding)
    assert bm.load_result(path) == RESULT
    text = json.dumps(json.loads(CARD.to_metadata()[METADATA_KEY]), **options)
    assert ModelCard.from_metadata(text, "model") == CARD


@thorough
@given(with_a_damaged_field(json.loads(CARD.to_metadata()[METADATA_KEY])))
def test_damaged_model_metadata(document):
    with right_or_refused("mine.onnx"):
        card = ModelCard.from_metadata(json.dumps(document), "mine.onnx")
        levels, scales = card.calibration or ([0], [1])
        assert np.isfinite([levels, scales]).all()
        assert (np.diff(levels) > 0).all()
        assert min(scales) > 0
        assert ModelCard.from_metadata(card.to_metadata()[METADATA_KEY], "again") == card
