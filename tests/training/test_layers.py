import warnings

import bmocz_fast as bm
import numpy as np
import oracles
import pytest
import torch
from bmocz_fast import nn
from helpers import uneven

METHODS = ["aberth", "companion"]


@pytest.mark.parametrize(
    "c", [bm.Constellation.huffman(7), uneven(10), bm.Constellation.huffman(256)]
)
def test_the_encoder_and_dizet_equal_the_oracle(generator, c):
    encoder = nn.Encoder(c).double()
    c = encoder.constellation
    bits, samples = oracles.transmit(generator, c, 5, 20, profile=[1, 1])
    np.testing.assert_allclose(
        encoder(torch.tensor(bits)).detach(), oracles.encode(bits, c), atol=1e-10
    )
    outer, inner = np.sqrt(oracles.zero_tests(samples, c))
    np.testing.assert_allclose(
        nn.DiZeT(encoder)(torch.tensor(samples[:, 0])).detach(), inner - outer, atol=1e-9
    )


def test_gradients_reach_the_shared_constellation(generator):
    encoder = nn.Encoder(4, per_zero_radii=True).double()
    link = torch.nn.Sequential(encoder, nn.DiZeT(encoder))
    link[1].register_forward_pre_hook(lambda _, inputs: inputs[0] + 0.1j)
    bits = torch.tensor(oracles.messages(4))

    def logits(radius, phases):
        return torch.func.functional_call(link, {"0.radius": radius, "0.phases": phases}, bits)

    assert [parameter.shape for parameter in link.parameters()] == [(4,), (4,)]
    assert torch.autograd.gradcheck(logits, (encoder.radius, encoder.phases))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("degree", [1, 4, 10])
def test_roots_pass_gradcheck(generator, method, degree):
    coefficients = torch.tensor(oracles.gaussian(generator, 2, 3, degree + 1), requires_grad=True)
    assert torch.autograd.gradcheck(
        lambda values: nn.find_roots(values, method=method), coefficients
    )


@pytest.mark.parametrize(
    ("dtype", "tolerance"), [(torch.complex64, 2e-3), (torch.complex128, 1e-10)]
)
def test_both_methods_agree_in_order_and_gradient(generator, dtype, tolerance):
    samples = torch.tensor(
        oracles.transmit(generator, uneven(7), 8, 200)[1][:, 0], dtype=dtype, requires_grad=True
    )
    weights = torch.tensor(oracles.gaussian(generator, 200, 7), dtype=dtype)
    roots = [nn.find_roots(samples, method=method) for method in METHODS]
    gradients = [torch.autograd.grad((found * weights).real.sum(), samples)[0] for found in roots]
    torch.testing.assert_close(*roots, rtol=tolerance, atol=0)
    assert ((gradients[0] - gradients[1]).norm(dim=1) < tolerance * gradients[1].norm(dim=1)).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", [torch.complex64, torch.complex128])
def test_gradients_are_finite_at_double_and_huge_roots(method, dtype):
    rows = [
        [-2, 5, -4, 1],
        [-2, 5 + 1e-6, -4, 1],
        [-1, 3, -3, 1],
        [1, 2, 3, 1e-30],
        [1, 2, 3, 1e-7],
        [0, 1, 1, 1],
    ]
    rows += [[0, 0, 1, 1], [1, 2, 3, 0]] if method == "aberth" else []
    coefficients = torch.tensor(rows, dtype=dtype, requires_grad=True)
    roots = nn.find_roots(coefficients, method=method)
    roots.backward(torch.ones_like(roots))
    assert coefficients.grad.abs().square().isfinite().all()
    assert coefficients.grad.abs().sum() > 0


def test_the_array_functions_take_cpu_tensors(generator):
    samples = torch.tensor(
        oracles.gaussian(generator, 8, 30), dtype=torch.complex64, requires_grad=True
    ).T.conj()
    plain = samples.detach().resolve_conj().numpy().copy()
    np.testing.assert_array_equal(bm.decode(samples, torch.tensor(7)), bm.decode(plain, 7))
    np.testing.assert_array_equal(bm.find_roots(samples), bm.find_roots(plain))
    np.testing.assert_array_equal(
        bm.encode(torch.ones(3, 7, dtype=torch.bool), 7), bm.encode(np.ones((3, 7)), 7)
    )
    assert bm.simulate_ber(7, torch.tensor(3.0)).ebn0_db.tolist() == [3]
    assert bm.simulate_ber(7, torch.arange(2)).ebn0_db.tolist() == [0, 1]


@pytest.mark.parametrize("module", [nn.DiZeT(7), torch.nn.Sequential(nn.DiZeT(7), torch.nn.Tanh())])
def test_a_module_with_logits_is_a_decoder(module):
    options = {"target_errors": None, "max_blocks": 256}
    found, expected = (bm.simulate_ber(7, 2, decoder=x, **options) for x in (module, "dizet"))
    assert found.bit_errors == expected.bit_errors > 0
    np.testing.assert_allclose(nn.find_roots(np.poly1d([1.0, -5, 6])).real.sort()[0], [2, 3])


@pytest.mark.parametrize(
    "call", [lambda x: bm.Awgn().apply(x, 5), lambda x: bm.soft_decode(x, 7, 1), bm.Ofdm().modulate]
)
def test_a_gradient_is_not_dropped_in_silence(call):
    codewords = nn.Encoder(7)(torch.ones(2, 7))
    with pytest.warns(RuntimeWarning, match=r"nn\.Channel"):
        call(codewords)
    with torch.no_grad(), warnings.catch_warnings(action="error"):
        call(codewords)
