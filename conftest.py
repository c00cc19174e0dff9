"""Settings for all tests, including the docstrings' examples."""

import importlib.util
import os

import hypothesis

os.environ.setdefault("MPLBACKEND", "agg")
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=60
)
hypothesis.settings.load_profile("seeded")

if importlib.util.find_spec("torch") is None:
    # `make test-train` runs these, in an environment that has it.
    collect_ignore_glob = ["tests/training", "*/_training", "*/nn.py", "*/learn.py"]
