"""This build against another of this package, such as the last release, in one run.

`make bench RELEASE=path/to/python` names an interpreter that has the other installed.
"""

import os
import subprocess
from pathlib import Path

import pytest
from jobs import JOBS, prepare

pytestmark = pytest.mark.skipif(not os.environ.get("RELEASE"), reason="RELEASE is not set")


@pytest.fixture(scope="module")
def release():
    command = [os.environ["RELEASE"], Path(__file__).with_name("jobs.py")]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as other:

        def run(name):
            print(name, file=other.stdin, flush=True)
            assert other.stdout.readline() == "done\n"

        yield run


@pytest.mark.parametrize("name", JOBS)
def test_against_the_release(race, release, name):
    blocks, job = prepare(name)
    race(name, (blocks, job), {"the release": (blocks, lambda: release(name))}, 2)
