from bmocz_fast import learn, nn
from helpers import FIXTURES
from surface import module_lines


def test_the_public_surface_is_the_pinned_one():
    pinned = [
        line
        for line in (FIXTURES / "public-surface.txt").read_text().splitlines()
        if line.startswith(("nn.", "learn."))
    ]
    assert [*module_lines(nn, "nn."), *module_lines(learn, "learn.")] == pinned
