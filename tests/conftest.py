import numpy as np
import pytest

pytest.register_assert_rewrite("helpers")


@pytest.fixture
def generator():
    return np.random.default_rng(2024)
