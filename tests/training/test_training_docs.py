import pytest
from documents import examples, run_example

EXAMPLES = examples(needs_torch=True)


@pytest.mark.parametrize(("language", "code"), EXAMPLES.values(), ids=EXAMPLES)
def test_examples_run(language, code, tmp_path):
    run_example(language, code, tmp_path)
