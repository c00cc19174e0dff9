"""Codes from parity checks, long generators and alist files, and filler bits."""

import pickle
import re
import warnings

import bmocz_fast as bm
import numpy as np
import pytest
from check_matrices import alist, ccsds, gallager, layered
from helpers import FOUR_SIGMA, ROOT, assert_same_ber, counts, fixed
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import sparse

from_checks, BCH = bm.LinearCode.from_checks, bm.LinearCode.bch
CCSDS, RANDOM = from_checks(ccsds()), from_checks(gallager(612))
MATRICES = arrays(
    np.uint8, array_shapes(min_dims=2, max_dims=2, max_side=20), elements=st.integers(0, 1)
)


def rank(matrix):
    basis = []
    for word in (int("".join(map(str, row)), 2) for row in matrix):
        for known in basis:
            word = min(word, word ^ known)
        basis += [word] * (word > 0)
    return len(basis)


def bpsk(generator, code, ebn0_db, frames):
    bits = generator.integers(2, size=(frames, code.k))
    size = 4 * code.k / code.n * 10 ** (ebn0_db / 10)
    return bits, generator.normal(size * (2.0 * code.encode(bits) - 1), (2 * size) ** 0.5)


@pytest.mark.parametrize(("level", "rate", "frames"), [(3, 4.96e-2, 20_000), (4, 1.52e-3, 300_000)])
def test_the_ccsds_code_has_aff3cts_error_rates(generator, level, rate, frames):
    bits, llrs = bpsk(generator, CCSDS, level, frames)
    assert (CCSDS.decode(llrs) != bits).any(axis=1).mean() == pytest.approx(rate, rel=0.3)
    assert np.array_equal(CCSDS.encode(bits)[:, :64], bits)


@pytest.mark.kernel
@pytest.mark.parametrize("iterations", [1, 3, 12])
@pytest.mark.parametrize("has_wide_checks", [False, True])
def test_belief_propagation_is_the_naive_one(generator, iterations, has_wide_checks):
    checks = ccsds()
    if has_wide_checks:
        checks[0] = checks[:30].sum(axis=0) % 2
        checks[1] = checks[1::2].sum(axis=0) % 2
        assert checks.sum(axis=1).max() > 64
    code = from_checks(checks, iterations=iterations)
    llrs = bpsk(generator, code, 2.5, 333)[1]
    expected = layered(checks, llrs, iterations)[:, :64]
    assert (code.decode(llrs) != expected).any(axis=1).sum() <= 2


@pytest.mark.parametrize("length", [612, 10_002])
def test_dependent_checks_give_words_that_pass_them(generator, length):
    checks = gallager(length)
    code = from_checks(checks)
    assert code.k == (612 - rank(checks.toarray()) if length == 612 else code.k) >= length // 2 + 2
    bits, llrs = bpsk(generator, code, 3, 40)
    assert not (checks @ code.encode(bits).T % 2).any()
    assert (code.decode(llrs) != bits).any(axis=1).sum() <= 1


@given(MATRICES, st.sampled_from([1, 10]))
def test_any_matrix_gives_its_whole_null_space(block, copies):
    checks = np.kron(np.eye(copies, dtype=np.uint8), block)
    if (dimension := checks.shape[1] - rank(checks)) == 0:
        with pytest.raises(ValueError, match="leave no message"):
            from_checks(checks)
        return
    with warnings.catch_warnings(action="ignore"):
        code = from_checks(checks)
    assert code.k == rank(code.generator) == dimension
    assert not (checks @ code.generator.T % 2).any()
    assert np.array_equal(code.decode(18.0 * code.generator - 9), np.eye(dimension))


@pytest.mark.filterwarnings("error")
def test_short_codes_keep_their_decoders_and_a_long_dense_one_is_warned_of(generator):
    bch = BCH(31, 16)
    code = from_checks(np.c_[np.eye(15, dtype=int), bch.generator[:, :15].T])
    llrs = bpsk(generator, bch, 2, 500)[1]
    assert np.array_equal(code.encode(code.decode(llrs)), bch.encode(bch.decode(llrs)))
    assert fixed(32, 5, 200, code=from_checks(ccsds(), decoding="joint")).blocks == 200
    with pytest.raises(ValueError, match="up to 128 bits"):
        from_checks(gallager(612), decoding="joint")
    dense = np.c_[np.eye(100, dtype=int), generator.integers(2, size=(100, 100))]
    for make in (from_checks, bm.LinearCode):
        with pytest.warns(RuntimeWarning, match="belief propagation, which does not suit"):
            make(dense)


@pytest.mark.filterwarnings("error")
def test_a_sparse_generator(generator):
    assert bm.LinearCode(sparse.csr_array(BCH(15, 7).generator)) == bm.LinearCode(
        BCH(15, 7).generator
    )
    parity = sparse.vstack([gallager(600, seed) for seed in (0, 1)])
    matrix = sparse.hstack([parity, sparse.eye_array(600, dtype=int)]).tocsr()
    code = bm.LinearCode(matrix)
    bits, llrs = bpsk(generator, code, 4.5, 100)
    assert np.array_equal(code.encode(bits), bits @ matrix % 2)
    assert (code.decode(llrs) != bits).mean() < 1e-3 < ((llrs[:, 600:] > 0) != bits).mean()
    with pytest.raises(ValueError, match="not of full rank"):
        bm.LinearCode(sparse.vstack([matrix, matrix[[0]]]))


def test_a_generator_that_is_not_systematic(generator):
    matrix = generator.integers(2, size=(70, 150))
    with pytest.warns(RuntimeWarning, match="does not suit"):
        code = bm.LinearCode(matrix).interleaved(3)
    bits = generator.integers(2, size=(20, 70))
    assert (
        sorted(code.generator.T.tolist()) == sorted(matrix.T.tolist()) != code.generator.T.tolist()
    )
    assert np.array_equal(code.decode(np.where(code.encode(bits), np.inf, -np.inf)), bits)


@pytest.mark.parametrize(
    ("checks", "message"),
    [
        ([[1, 2, 0]], r"checks\[0, 1\] is 2"),
        (sparse.coo_array(([1, 1], ([0, 0], [1, 1]))), "is 2"),
        ([[1, np.nan]], "binary"),
        ([1, 1], "must be a matrix"),
        (sparse.coo_array((5, 10**9)), "65536"),
        (np.eye(3), "leave no message"),
    ],
)
def test_bad_matrices(checks, message):
    with pytest.raises(ValueError, match=message):
        from_checks(checks)


@given(
    MATRICES.filter(lambda it: rank(it) < it.shape[1]),
    st.booleans(),
    st.sampled_from(["utf-8-sig", "utf-16"]),
)
def test_an_alist_file_is_its_matrix(tmp_path_factory, checks, is_padded, encoding):
    path = tmp_path_factory.getbasetemp() / "any.alist"
    path.write_text("# A code\n" + alist(checks, is_padded), encoding, newline="\r\n")
    assert from_checks(path) == from_checks(checks)


@given(st.data())
def test_a_damaged_alist_file_is_refused_with_a_line_or_is_harmless(tmp_path_factory, data):
    path, text = tmp_path_factory.getbasetemp() / "damaged.alist", alist(ccsds(), True)
    start = data.draw(st.integers(0, len(text) - 1))
    end = data.draw(st.sampled_from([start, start + 1, start + 9, len(text)]))
    path.write_text(text[:start] + data.draw(st.text("0123456789 -.x\n", max_size=3)) + text[end:])
    try:
        assert from_checks(path) == CCSDS
    except ValueError as error:
        assert "damaged.alist, line " in str(error)  # noqa: PT017


def test_an_alist_files_errors_name_the_line(tmp_path):
    lines, path = alist(ccsds(), False).splitlines(), tmp_path / "code.alist"
    for number, text, message in [
        (1, "900000000 64", "at most 65536"),
        (9, "1 2 3 4 x", "'x' is not a whole number"),
        (140, "1 2 3 4 5 6 7 8", "row 8 and column . disagree"),
    ]:
        path.write_text("\n".join([*lines[: number - 1], text, *lines[number:]]))
        with pytest.raises(ValueError, match=f"line {number}: .*{message}"):
            from_checks(path)


def nothing(samples, *_):
    return samples


def soft_dizet(samples):
    return bm.soft_decode(samples, samples.shape[-1] - 1, 0.1, threads=1)


@pytest.mark.parametrize(
    ("c", "code", "level"),
    [
        (32, CCSDS, 6),
        (50, RANDOM.interleaved(), 5),
        (bm.Dpsk(100), from_checks(gallager(612), decoding="hard"), 6.5),
        (bm.Mocz.phase(5, 2, radius=1.4), CCSDS, 8),
        (12, BCH(31, 16, decoding="hard"), 7),
        (20, BCH(15, 7), 6),
        (48, BCH(127, 64, decoding="hard"), 8),
        (bm.PilotPsk(12, pilots=3), BCH(31, 16, decoding="joint"), 3),
    ],
    ids=repr,
)
def test_a_code_of_any_length_has_one_rate_by_every_path(generator, c, code, level, tmp_path):
    bits = generator.integers(2, size=(1500, code.k))
    sent = bm.encode(bits, c, code=code)
    carried = bm.decode(sent, c).reshape(len(bits), -1)
    assert np.array_equal(carried[:, : code.n], code.encode(bits))
    assert not carried[:, code.n :].any()
    arrived = bm.apply_channel("awgn", sent, level, c=c, code=code, seed=0)
    noise = np.square(abs(sent)).sum() / bits.size / 10 ** (level / 10)
    assert np.mean(abs(arrived - sent) ** 2) == pytest.approx(noise, rel=4 / sent.size**0.5)
    wrong = bm.decode(arrived, c, code=code) != bits
    if code.n > 64 and code.decoding == "soft":
        # Belief propagation minds the LLRs' scale, and `decode` must estimate the noise.
        blind = wrong
        wrong = (
            code.decode(bm.soft_decode(arrived, c, noise).reshape(1500, -1)[:, : code.n]) != bits
        )
        assert blind.any(axis=1).mean() < 1.4 * wrong.any(axis=1).mean()
    for channel in (["awgn"], [nothing, "awgn"]):
        result = fixed(c, level, 1500, code=code, channel=channel)
        assert_same_ber(result, wrong, 0.9)
    result.save(tmp_path / "result.csv")
    assert bm.load_result(tmp_path / "result.csv") == result
    assert pickle.loads(pickle.dumps(code)) == code


@pytest.mark.parametrize(
    "code", [RANDOM, BCH(31, 16, decoding="joint"), BCH(31, 16, decoding="hard")], ids=repr
)
def test_a_callables_bits_lose_their_filler(code):
    decoder = soft_dizet if code.decoding != "hard" else lambda it: soft_dizet(it) > 0
    assert fixed(25, 15, 200, code=code, decoder=decoder).bit_errors == 0


def test_joint_decoding_takes_filler_bits_as_pilots():
    """One pilot hardly tells a word from its negative, which this code holds too."""
    code = BCH(7, 4, decoding="joint")
    # A sample has the same energy in both.
    bare, filled = (
        fixed(bm.PilotPsk(bits), 10 * np.log10((bits + 1) / 4), 10_000, code=code).bler[0]
        for bits in (7, 31)
    )
    assert filled < bare / 2


def test_a_long_code_keeps_the_seeds_promise_and_finds_its_starts():
    link = {"code": RANDOM, "channel": [bm.Delay(2), bm.Rayleigh((1, 1))], "decoder": "align"}
    one, two = (fixed(32, [6, 20], 300, **link, threads=it) for it in (1, 2))
    assert counts(one) == counts(two)
    assert one.bler[1] == 0 < one.bler[0]


def test_importance_sampling_serves_belief_propagation():
    link = {"code": CCSDS, "channel": "rayleigh", "max_blocks": 10**7}
    plain, weighted = (
        bm.simulate_ber(bm.Dpsk(32), 20, **link, sampling=it, target_errors=100).bler_interval(
            FOUR_SIGMA
        )
        for it in ("plain", "importance")
    )
    assert max(plain[0], weighted[0]) < min(plain[1], weighted[1])


@pytest.mark.parametrize("name", ["code.alist", "612.3.0"])
def test_the_commands_take_an_alist_file(run, tmp_path, generator, name):
    (tmp_path / name).write_text(alist(gallager(612).toarray(), True))
    run(f"simulate -K 32 --code {name} --iterations 7 --ebn0 6 --max-blocks 100 -o r.json")
    assert bm.load_result(tmp_path / "r.json").link["code"]["iterations"] == 7
    np.save(
        tmp_path / "bits.npy", bits := generator.integers(2, size=(3, RANDOM.k), dtype=np.uint8)
    )
    run(f"encode bits.npy samples.cf32 -K 32 --code {name}")
    run(f"decode samples.cf32 back.npy -K 32 --code {name}")
    assert np.array_equal(np.load(tmp_path / "back.npy"), bits)
    run(f"transmit bits.npy air.cf32 -K 32 --code {name}")
    run(f"receive air.cf32 -o back.csv -K 32 --code {name}")
    table = (tmp_path / "back.csv").read_text()
    assert all("".join(map(str, word)) in table for word in bits)


@pytest.mark.parametrize(
    ("n", "k", "errors"), [(63, 7, 15), (127, 64, 10), (128, 64, 10), (127, 1, 63), (128, 8, 31)]
)
@pytest.mark.parametrize("seeds", [0, 1])
def test_algebraic_decoding_corrects_its_errors_and_no_more(generator, n, k, errors, seeds):
    code = BCH(n, k, decoding="hard")
    code = code.interleaved() if seeds else code
    bits, weights = generator.integers(2, size=(3000, k)), generator.integers(errors + 4, size=3000)
    words = code.encode(bits) ^ (generator.random((3000, n)).argsort() < weights[:, None])
    found = code.decode(2.0 * words - 1)
    assert np.array_equal(found[weights <= errors], bits[weights <= errors])
    # Beyond, a word is left as it is, or becomes a codeword that lies as near.
    changes = (code.encode(found) != words).sum(axis=1)
    places = [np.flatnonzero((row == code.generator.T).all(axis=1)) for row in np.eye(k)]
    is_left = np.all([(words[:, it] == found[:, [bit]]).any(1) for bit, it in enumerate(places)], 0)
    assert np.all((changes <= errors) | is_left)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "channel"),
    [("AWGN", "awgn"), ("flat fading", "rayleigh"), ("8 equal taps", bm.Rayleigh((1,) * 8))],
)
def test_the_table_of_long_codes(name, channel):
    """0.3 dB after each documented value, not measurably more than 1% of packets are lost."""
    text = (ROOT / "docs" / "codes.md").read_text("utf-8").partition("## LDPC")[2]
    cells = re.findall(r"([\d.]+) ±", re.search(rf"^\| {name} .*", text, re.M)[0])
    short, c = BCH(32, 16, decoding="joint"), bm.Constellation.huffman(32, 1)
    links = (short, 4), (CCSDS, 1), (short, 32), (from_checks(gallager(1008)), 1)
    for (code, words), cell in zip(links, cells, strict=True):
        link = {"code": code, "channel": channel, "decoder": "search"}
        result = fixed(c, float(cell) + 0.3, 5000 * words, **link)
        assert result.bler_interval(0.999)[0] < 0.01 / words
