import bmocz_fast as bm
import numpy as np
import pytest
from bmocz_fast import Constellation


def test_huffman_radii_are_the_papers():
    found = [Constellation.huffman(count, lam).radii[0] for lam in (0.5, 1) for count in (4, 7, 10)]
    np.testing.assert_allclose(found, [1.3066, 1.1974, 1.1441, 1.5538, 1.3667, 1.2720], atol=5e-5)


def test_jutted_and_smooshed_follow_their_definitions():
    np.testing.assert_allclose(
        Constellation.jutted(4, radius=1.2, asymmetry=1.5).radii, [1.8, 1.2, 1.2, 1.2]
    )
    phases = Constellation.smooshed(31, gap=0.0545).phases
    np.testing.assert_allclose(np.diff(phases), (2 * np.pi - 0.0545) / 31)
    np.testing.assert_allclose(phases[0], 2 * np.pi - phases[-1])


def test_it_is_immutable():
    radii = np.full(3, 1.5)
    c = Constellation(radii, [0, 2, 4])
    radii[0] = 9
    assert c == Constellation(1.5, [0, 2, 4])
    with pytest.raises(ValueError, match="read-only"):
        c.radii[0] = 2
    with pytest.raises(AttributeError):
        c.radii = radii


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Constellation(1.0, [0, 1]), r"radii\[0\] is 1, .* greater than 1"),
        (lambda: Constellation([2, 0.5], [0, 1]), r"radii\[1\] is 0.5"),
        (lambda: Constellation(2, [0, 1, 2 * np.pi]), r"phases\[0\] and phases\[2\] are equal"),
        (lambda: Constellation(2, [0, np.nan]), r"phases\[1\] is nan"),
        (lambda: Constellation([2, 2, 2], [0, 1]), "3 radii for 2 phases"),
        (lambda: Constellation(2, [0]), "K must be from 2 to 1024, got 1"),
        (lambda: Constellation.huffman(1025), "from 2 to 1024, got 1025"),
        (lambda: Constellation.huffman(7.5), "whole number"),
        (lambda: Constellation.huffman(7, 0), "lam must be"),
        (lambda: Constellation.huffman(7, 1, radius=2), "not both"),
        (lambda: Constellation.huffman(1024, radius=2), "K = 1024, radius 2 .* dynamic range"),
        (lambda: Constellation.huffman(4, radius=1e200), "dynamic range"),
        (lambda: Constellation.pretrained(5), "ship for K in"),
    ],
)
def test_refusals_say_why(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_noise_conventions():
    assert bm.noise_variance(10, 7) == pytest.approx(8 / 70)
    np.testing.assert_allclose(bm.noise_variance(bm.esn0_to_ebn0([0, 10], 4), 4), [1, 0.1])
    assert bm.noise_variance(np.inf, 7) == 0


def test_plot_shows_both_zeros_of_each_pair():
    c = Constellation.jutted(5, radius=1.2, asymmetry=1.3)
    outer, inner = (line.get_xydata() @ [1, 1j] for line in c.plot().lines[1:])
    np.testing.assert_allclose([outer, inner], c.zeros([[1] * 5, [0] * 5]))
