"""This build against another of this package, such as the last release, in one run.

`make bench RELEASE=path/to/python` names an interpreter that has the other installed. Each build
runs in a process of its own, and both on one core, so that neither has the better cache.
"""

import contextlib
import os
import subprocess
import sys
from pathlib import Path

import pytest
from jobs import JOBS

pytestmark = pytest.mark.skipif(not os.environ.get("RELEASE"), reason="RELEASE is not set")


@contextlib.contextmanager
def worker(python):
    command, pipe = [python, Path(__file__).with_name("jobs.py")], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True) as process:
        os.sched_setaffinity(process.pid, {min(os.sched_getaffinity(0))})

        def run(name):
            print(name, file=process.stdin, flush=True)
            return int(process.stdout.readline())

        yield run


@pytest.fixture(scope="module")
def builds():
    with worker(sys.executable) as ours, worker(os.environ["RELEASE"]) as theirs:
        yield ours, theirs


@pytest.mark.parametrize("name", JOBS)
def test_against_the_release(race, builds, name):
    ours, theirs = builds
    blocks = ours(name)
    race(name, (blocks, lambda: ours(name)), {"the release": (blocks, lambda: theirs(name))}, 2)
