"""The sweep of `make mex`, against Python's and against plain Octave."""

import shutil
import statistics
import subprocess
from pathlib import Path

import bmocz_fast as bm
import pytest

PACKAGE = Path(__file__).parent.parent / "matlab"
# Single precision, a table of codewords, DiZeT as one product, and batches that fit the cache.
PROGRAM = """
K = 7; n = 4096; R = sqrt(1 + sin(pi / K)); bits = dec2bin(0:127, K) == '1';
table = single(bmocz.encode(bits, K)); t = (0:K).'; turns = exp(2i * pi * t * (0:K-1) / K);
tests = single([R .^ t .* turns, R .^ (K - t) .* turns]); s = single(sqrt(8 / 7 / 10^0.8 / 2));
bmocz.simulate_ber(K, 8);
tic; errors = 0;
for batch = 1:50
  rows = floor(128 * rand(n, 1)) + 1;
  z = (table(rows, :) + s * complex(randn(n, 8, 'single'), randn(n, 8, 'single'))) * tests;
  p = real(z) .^ 2 + imag(z) .^ 2;
  errors = errors + nnz((p(:, 1:K) < p(:, K+1:end)) ~= bits(rows, :));
end
plain = 50 * n / toc;
tic; r = bmocz.simulate_ber(K, 8, 'target_errors', 0, 'max_blocks', 2e7, 'threads', 1);
printf('%g %g %g', 2e7 / toc, plain, errors / (50 * n * K) / r.ber);
"""


@pytest.mark.skipif(not list(PACKAGE.rglob("gateway.mex")), reason="make mex has not run")
def test_octave(note):
    command = [shutil.which("octave-cli"), "--norc", "--path", PACKAGE, "--eval", PROGRAM]
    ratios = []
    for _ in range(5):
        done = subprocess.run(
            command, capture_output=True, check=True, env={"OMP_NUM_THREADS": "1"}
        )
        ours, plain, agreement = map(float, done.stdout.split())
        assert abs(agreement - 1) < 0.05
        python = 2e7 / bm.simulate_ber(7, 8, target_errors=None, max_blocks=2e7, threads=1).elapsed
        ratios.append((ours / python, ours / plain))
    share, ratio = map(statistics.median, zip(*ratios, strict=True))
    note(f"In Octave, K = 7: {share:.0%} of Python's speed, and {ratio:.0f}× a vectorised sweep")
