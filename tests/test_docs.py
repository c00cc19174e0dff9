import re
from pathlib import Path

import bmocz_fast as bm
import pytest
from documents import PAGES, examples, run_example
from helpers import ROOT

EXAMPLES = examples(needs_torch=False)
EXAMPLES["own_channel_and_decoder.py"] = (
    "python",
    (ROOT / "examples" / "own_channel_and_decoder.py").read_text("utf-8"),
)


@pytest.mark.parametrize(("language", "code"), EXAMPLES.values(), ids=EXAMPLES)
def test_examples_run(language, code, tmp_path):
    run_example(language, code, tmp_path)
    if "ieee" in code:
        assert code.count("\n") <= 15
        widths = set()
        for pdf in map(Path.read_bytes, tmp_path.glob("*.pdf")):
            assert b"/FontFile2" in pdf
            assert b"/Type3" not in pdf
            widths.add(round(float(re.search(rb"MediaBox \[ 0 0 (\S+)", pdf)[1]) / 72, 3))
        assert widths in ({3.5}, {7.16})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            names = [re.sub(r"[^\w -]", "", heading.lower()) for heading in headings]
            assert anchor in [name.replace(" ", "-") for name in names]


def test_the_reference_has_every_public_name():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    pinned = (ROOT / "tests" / "fixtures" / "public-surface.txt").read_text("utf-8")
    names = {*bm.__all__, *re.findall(r"^(?:theory|metrics|learn|nn)\.\w+", pinned, re.M)}
    assert set(re.findall(r"^::: bmocz_fast\.(.+)", text, re.M)) == names - {"theory", "metrics"}
