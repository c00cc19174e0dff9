"""The same jobs as an expert would write them in NumPy, torch and Numba.

All are single precision, in cache-sized batches, with a table encoder where one fits, and
with each library's fastest generator. Sweeps return (bit errors, block errors). The benchmarks
hold them to the library's results.
"""

import ctypes
import functools
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import bmocz_fast as bm
import numba
import numpy as np
import torch
from numpy.typing import NDArray

Array = NDArray[Any]
Sweep = Callable[[int], tuple[int, int]]
_MAX_TABLE_BITS = 12


class Tables:
    """What every baseline prepares outside its timed loop."""

    def __init__(self, c: bm.Constellation, ebn0_db: float = 10.0, fading: bool = False) -> None:
        count = self.count = c.num_zeros
        self.fading = fading
        self.deviation = np.float32(np.sqrt(bm.noise_variance(ebn0_db, count) / 2))
        self.batch = 2**15 // (count + 1)
        steps = np.arange(count + 1)[:, None]
        turns = np.exp(1j * steps * c.phases)
        # Samples, as real pairs, times this give Re and Im of U and W. The tests are U ± W.
        outer, inner = c.radii**steps * turns, c.radii ** steps[::-1] * turns
        self.tests = real_matrix(np.hstack([outer + inner, outer - inner]))
        self.weights = (2 ** np.arange(min(count, 24))).astype(np.float32)
        self.is_short = count <= _MAX_TABLE_BITS
        if self.is_short:
            bits = np.arange(2**count)[:, None] >> np.arange(count) & 1
            self.codewords = bm.encode(bits, c, dtype=np.complex64)
            self.ones = bits.sum(1).astype(np.uint8)
        # Long blocks: the phase of the spectrum is linear in the bits.
        grid = np.exp(2j * np.pi * np.arange(count + 1) / (count + 1))
        zeros, radii = np.exp(1j * c.phases)[:, None], c.radii[:, None]
        self.phases = np.angle((grid / radii - zeros) / (grid - zeros / radii)).astype(np.float32)
        spectrum = np.fft.ifft(bm.encode(np.zeros(count), c))
        # The inverse transform is linear too, so it is one product with cosines and sines.
        synthesis = spectrum[:, None] * grid[:, None] ** -steps.T
        self.synthesis = (
            np.vstack([synthesis, 1j * synthesis]).astype(np.complex64).view(np.float32)
        )


def real_matrix(matrix: Array) -> Array:
    """Multiplies interleaved real pairs, and gives all real parts, then all imaginary ones."""
    rows = np.stack([matrix, 1j * matrix], axis=1).reshape(-1, matrix.shape[1])
    return np.ascontiguousarray(np.hstack([rows.real, rows.imag]), np.float32)


def numpy_decide(tables: Tables, samples: Array) -> Array:
    """Bits as (K, n): with blocks along the rows, every inner loop is long."""
    parts = (tables.tests.T @ samples.view(np.float32).T).reshape(4, tables.count, -1)
    decided: Array = parts[0] * parts[1] < -(parts[2] * parts[3])
    return decided


def numpy_noise(generator: np.random.Generator, rows: int, columns: int, deviation: Any) -> Array:
    """Box–Muller on NumPy's vectorised log, sin and cos beats its own standard_normal."""
    radius, angle = generator.random((2, rows, columns), np.float32)
    radius = np.sqrt(np.log(1 - radius) * np.float32(-2 * deviation**2))
    angle *= np.float32(2 * np.pi)
    noise = np.empty((rows, columns), np.complex64)
    np.multiply(np.cos(angle), radius, out=noise.real)
    np.multiply(np.sin(angle), radius, out=noise.imag)
    return noise


def numpy_sweep(tables: Tables, decide: Callable[[Tables, Array], Array] | None = None) -> Sweep:
    """`decide` maps samples to message numbers, in place of DiZeT."""
    generator, count, batch = np.random.Generator(np.random.SFC64(0)), tables.count, tables.batch

    def run(blocks: int) -> tuple[int, int]:
        bit_errors = block_errors = 0
        for _ in range(blocks // batch):
            if tables.is_short:
                sent = generator.integers(2**count, size=batch, dtype=np.uint16)
                samples = tables.codewords.take(sent, axis=0)
            else:
                sent = np.unpackbits(
                    generator.integers(256, size=batch * count // 8, dtype=np.uint8)
                ).reshape(batch, count)
                phase = sent.astype(np.float32) @ tables.phases
                samples = (np.hstack([np.cos(phase), np.sin(phase)]) @ tables.synthesis).view(
                    np.complex64
                )
            if tables.fading:
                samples *= numpy_noise(generator, batch, 1, np.sqrt(0.5))
            samples += numpy_noise(generator, batch, count + 1, tables.deviation)
            if not tables.is_short:
                errors = (numpy_decide(tables, samples) != sent.T).sum(0, dtype=np.uint8)
            elif decide:
                errors = tables.ones.take(decide(tables, samples) ^ sent)
            else:
                errors = tables.ones.take(
                    (tables.weights @ numpy_decide(tables, samples)).astype(np.uint16) ^ sent
                )
            bit_errors += int(errors.sum())
            block_errors += int(np.count_nonzero(errors))
        return bit_errors, block_errors

    return run


def torch_sweep(
    tables: Tables, decide: Callable[[torch.Tensor], torch.Tensor] | None = None
) -> Sweep:
    """`decide` maps samples, as real pairs, to message numbers, in place of DiZeT."""
    count, batch = tables.count, 2 * tables.batch
    arrays = {
        name: torch.from_numpy(value)
        for name, value in vars(tables).items()
        if isinstance(value, np.ndarray)
    }
    tests, noise = arrays["tests"].T.contiguous(), torch.empty(batch, 2 * count + 2)

    def decide_bits(samples: torch.Tensor) -> torch.Tensor:
        parts = (tests @ samples.T).view(4, count, -1)
        return parts[0].mul_(parts[1]).addcmul_(parts[2], parts[3]).lt_(0)

    @torch.inference_mode()
    def run(blocks: int) -> tuple[int, int]:
        bit_errors = block_errors = 0
        for _ in range(blocks // batch):
            if tables.is_short:
                sent = torch.randint(2**count, (batch,), dtype=torch.int32)
                samples = arrays["codewords"].index_select(0, sent)
            else:
                sent = torch.rand(batch, count).lt_(0.5)
                phase = sent @ arrays["phases"]
                samples = (torch.cat([phase.cos(), phase.sin()], 1) @ arrays["synthesis"]).view(
                    torch.complex64
                )
            if tables.fading:
                samples *= torch.randn(batch, 1, dtype=torch.complex64)
            samples = samples.view(torch.float32).add_(
                noise.normal_(), alpha=float(tables.deviation)
            )
            if tables.is_short:
                decided = decide(samples) if decide else arrays["weights"] @ decide_bits(samples)
                errors = arrays["ones"].index_select(0, decided.int() ^ sent)
            else:
                errors = decide_bits(samples).sub_(sent.T).abs_().sum(0)
            bit_errors += int(errors.sum())
            block_errors += int(errors.count_nonzero())
        return bit_errors, block_errors

    return run


_LANES = 256


@numba.njit(fastmath=True, boundscheck=False)
def _numba_decide(tests: Array, samples: Array, parts: Array, decided: Array) -> None:
    """On (2N, lanes), so that LLVM vectorises across blocks."""
    count = tests.shape[0] // 4
    np.dot(tests, samples, parts)
    decided[:] = 0
    for bit in range(count):
        for lane in range(_LANES):
            product = (
                parts[bit, lane] * parts[count + bit, lane]
                + parts[2 * count + bit, lane] * parts[3 * count + bit, lane]
            )
            decided[lane] |= np.int32(product < 0) << bit


@numba.njit(fastmath=True, boundscheck=False)
def _numba_sweep(
    generator: Any,
    blocks: int,
    codewords: Array,
    tests: Array,
    ones: Array,
    deviation: Any,
    fading: bool,
) -> tuple[int, int]:
    samples, parts = (
        np.empty((tests.shape[1], _LANES), np.float32),
        np.empty((tests.shape[0], _LANES), np.float32),
    )
    decided, bit_errors, block_errors = np.empty(_LANES, np.int32), 0, 0
    for _ in range(blocks // _LANES):
        sent = generator.integers(0, len(codewords), _LANES, np.int32)
        for lane in range(_LANES):
            gain = np.complex64(1)
            if fading:
                gain = np.complex64(
                    complex(generator.standard_normal(), generator.standard_normal()) * np.sqrt(0.5)
                )
            for n in range(codewords.shape[1]):
                value = gain * codewords[sent[lane], n]
                samples[2 * n, lane] = value.real + deviation * generator.standard_normal(
                    dtype=np.float32
                )
                samples[2 * n + 1, lane] = value.imag + deviation * generator.standard_normal(
                    dtype=np.float32
                )
        _numba_decide(tests, samples, parts, decided)
        for lane in range(_LANES):
            errors = ones[decided[lane] ^ sent[lane]]
            bit_errors += errors
            block_errors += errors > 0
    return bit_errors, block_errors


def numba_sweep(tables: Tables) -> Sweep:
    """For short blocks, on NumPy's generator."""
    generator, tests = np.random.Generator(np.random.SFC64(0)), np.ascontiguousarray(tables.tests.T)
    return lambda blocks: _numba_sweep(
        generator, blocks, tables.codewords, tests, tables.ones, tables.deviation, tables.fading
    )


def numpy_encode(tables: Tables, bits: Array) -> Array:
    return tables.codewords.take(bits @ tables.weights.astype(np.uint8), axis=0)


def torch_encode(tables: Tables, bits: Array) -> Array:
    indices = (torch.from_numpy(bits).float() @ torch.from_numpy(tables.weights)).int()
    return torch.from_numpy(tables.codewords).index_select(0, indices).numpy()


@functools.cache
def _numba_encoder(count: int) -> Callable[[Array, Array, Array], None]:
    """Compiled for one K, so that both inner loops unroll."""

    @numba.njit(boundscheck=False)
    def encode(codewords: Array, bits: Array, output: Array) -> None:
        for block in range(len(bits)):
            index = 0
            for bit in range(count):
                index |= bits[block, bit] << bit
            for n in range(count + 1):
                output[block, n] = codewords[index, n]

    return encode


def numba_encode(tables: Tables, bits: Array) -> Array:
    output = np.empty((len(bits), tables.count + 1), np.complex64)  # NumPy asks for huge pages.
    _numba_encoder(tables.count)(tables.codewords.view(np.uint64), bits, output.view(np.uint64))
    return output


def numpy_decode(tables: Tables, samples: Array) -> Array:
    bits, step = np.empty((len(samples), tables.count), np.uint8), tables.batch
    for start in range(0, len(samples), step):
        bits[start : start + step] = numpy_decide(tables, samples[start : start + step]).T
    return bits


def torch_decode(tables: Tables, samples: Array) -> Array:
    bits, tests = (
        torch.empty(len(samples), tables.count, dtype=torch.uint8),
        torch.from_numpy(tables.tests),
    )
    for batch, target in zip(
        torch.from_numpy(samples).view(torch.float32).split(tables.batch),
        bits.split(tables.batch),
        strict=True,
    ):
        parts = (tests.T @ batch.T).view(4, tables.count, -1)
        target.copy_(parts[0].mul_(parts[1]).addcmul_(parts[2], parts[3]).lt_(0).T)
    return bits.numpy()


@numba.njit(fastmath=True, boundscheck=False)
def _numba_decode(tests: Array, samples: Array, bits: Array) -> None:
    count, parts = bits.shape[1], np.empty((len(tests), _LANES), np.float32)
    for start in range(0, len(samples), _LANES):
        np.dot(tests, samples[start : start + _LANES].T, parts)
        for bit in range(count):
            for lane in range(_LANES):
                product = (
                    parts[bit, lane] * parts[count + bit, lane]
                    + parts[2 * count + bit, lane] * parts[3 * count + bit, lane]
                )
                bits[start + lane, bit] = product < 0


def numba_decode(tables: Tables, samples: Array) -> Array:
    bits = np.empty((len(samples), tables.count), np.uint8)
    _numba_decode(np.ascontiguousarray(tables.tests.T), samples.view(np.float32), bits)
    return bits


def numpy_ml(tables: Tables) -> Sweep:
    matrix, size = real_matrix(tables.codewords.conj().T), len(tables.codewords)

    def decide(_: Tables, samples: Array) -> Array:
        best = []
        for batch in np.array_split(samples.view(np.float32), len(samples) // 64):
            parts = batch @ matrix
            np.square(parts, out=parts)
            best.append((parts[:, :size] + parts[:, size:]).argmax(1))
        return np.concatenate(best)

    return numpy_sweep(tables, decide)


def torch_ml(tables: Tables) -> Sweep:
    real, imaginary = (
        half.contiguous()
        for half in torch.from_numpy(real_matrix(tables.codewords.conj().T)).chunk(2, 1)
    )

    def decide(samples: torch.Tensor) -> torch.Tensor:
        best = []
        for batch in samples.split(96):
            part = batch @ imaginary
            # NumPy's argmax is vectorised, and torch's is not.
            best.append((batch @ real).square_().addcmul_(part, part).numpy().argmax(1))
        return torch.from_numpy(np.concatenate(best))

    return torch_sweep(tables, decide)


def companion(coefficients: Array) -> Array:
    degree = coefficients.shape[-1] - 1
    matrices = np.zeros((len(coefficients), degree, degree), coefficients.dtype)
    matrices[:, np.arange(1, degree), np.arange(degree - 1)] = 1
    matrices[:, :, -1] = -coefficients[:, :-1] / coefficients[:, -1:]
    return matrices


def scalar_aberth(rows: Array, folder: Path) -> Callable[[], Array]:
    """Compiles aberth.c for the degree and the precision of these polynomials."""
    degree, is_single = rows.shape[1] - 1, rows.dtype == np.complex64
    options = [f"-DDEGREE={degree}", f"-DREAL={'float' if is_single else 'double'}"]
    options += [f"-DEPSILON={np.finfo(rows.dtype).eps}", "-O3", "-march=native", "-ffast-math"]
    source, built, library = Path(__file__).with_name("aberth.c"), folder / "a.o", folder / "a.so"
    subprocess.run(["cc", "-c", "-fPIC", *options, source, "-o", built], check=True)
    # Linking with -ffast-math would change the rounding of the whole process.
    subprocess.run(["cc", "-shared", built, "-o", library, "-lm"], check=True)
    function = ctypes.CDLL(str(library)).aberth
    function.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_void_p]

    def solve() -> Array:
        roots = np.empty((len(rows), degree), rows.dtype)
        function(rows.ctypes.data, len(rows), roots.ctypes.data)
        return roots

    return solve


def torch_paper(tables: Tables, hidden: int = 1000) -> Sweep:
    """The paper's pipeline: eigenvalues, then the network. The weights do not affect its speed."""
    sizes, linear = (2 * tables.count, hidden, hidden, tables.count), torch.nn.Linear
    rectifier = torch.nn.LeakyReLU(inplace=True)
    network = torch.nn.Sequential(
        linear(*sizes[:2]), rectifier, linear(*sizes[1:3]), rectifier, linear(*sizes[2:])
    )

    def decide(samples: torch.Tensor) -> torch.Tensor:
        roots = torch.linalg.eigvals(
            torch.from_numpy(companion(samples.view(torch.complex64).numpy()))
        )
        logits = torch.cat([network(batch) for batch in roots.view(torch.float32).split(1024)])
        return logits.gt_(0) @ torch.from_numpy(tables.weights)

    return torch_sweep(tables, decide)
