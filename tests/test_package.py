"""The package as a whole: its public surface, its imports, and its SIMD levels."""

import ast
import inspect
import os
import re
import subprocess
import sys
import tomllib

import bmocz_fast as bm
import pytest
from documents import assert_documented
from helpers import FIXTURES, ROOT, run_python, start_python
from packaging.requirements import Requirement
from surface import command_lines, module_lines

# Each may import only from those before it.
LAYERS = [
    "_native",
    "_support",
    "_streams",
    "_dsp",
    "_codes",
    "_modems",
    "_waveforms",
    "_channels",
    "_decoders",
    "_sync",
    "_receiver",
    "_moved",
    "_theory",
    "theory",
    "metrics",
    "_results",
    "_bursts",
    "_links",
    "_sweep",
    "_training",
    "nn",
    "learn",
    "_paper",
    "_cli",
]


def test_the_public_surface_is_the_pinned_one():
    """Programs depend on every line of this file. Add to it; change a line only by adding
    an optional argument."""
    pinned = [
        line
        for line in (FIXTURES / "public-surface.txt").read_text().splitlines()
        if not line.startswith(("nn.", "learn."))
    ]
    modules = {"": bm, "theory.": bm.theory, "metrics.": bm.metrics}
    found = [line for prefix, module in modules.items() for line in module_lines(module, prefix)]
    assert [*found, *command_lines()] == pinned


def test_nothing_else_looks_public():
    for module in (bm, bm.theory, bm.metrics):
        assert {name for name in vars(module) if not name.startswith("_")} - {"nn", "learn"} == set(
            module.__all__
        )


PUBLIC = [getattr(it, name) for it in (bm, bm.theory, bm.metrics) for name in it.__all__]


@pytest.mark.parametrize("value", [*filter(callable, PUBLIC)], ids=lambda value: value.__name__)
def test_a_public_name_is_documented(value):
    assert_documented(value)


def test_imports_point_one_way():
    package = ROOT / "python" / "bmocz_fast"
    for path in package.rglob("*.py"):
        parts = path.relative_to(package).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if parts[0] in LAYERS and isinstance(node, ast.ImportFrom) and node.level == len(parts):
                for target in (
                    [node.module.split(".")[0]]
                    if node.module
                    else [name.name for name in node.names]
                ):
                    assert LAYERS.index(target) < LAYERS.index(parts[0]), f"{path} imports {target}"


RUST_LAYERS = [
    "support",
    "dsp",
    "signal",
    "codes",
    "modems",
    "waveforms",
    "channel",
    "sync",
    "receiver",
    "recording",
    "sampling",
    "link",
]


def rust_paths(text):
    """The first name of every path from the crate's root, also inside `use crate::{…}`."""
    code = re.sub(r"//.*", "", text.partition("#[cfg(test)]")[0])
    groups = re.findall(r"crate::\{([^;]*)\}", code)
    inside = (re.sub(r"::\{[^}]*\}|::\w+", "", group) for group in groups)
    return {*re.findall(r"crate::(\w+)", code), *re.findall(r"\w+", " ".join(inside))}


def test_the_rust_folders_import_one_way():
    source = ROOT / "rust" / "core" / "src"
    root = (source / "lib.rs").read_text()
    assert sorted(re.findall(r"^mod (\w+);", root, re.MULTILINE)) == sorted(RUST_LAYERS)
    homes = {layer: layer for layer in RUST_LAYERS} | {
        "Complex32": "support",
        "Complex64": "support",
    }
    for layer, names in re.findall(r"^pub use (\w+)::(?:\w+::)*([^;]+);", root, re.MULTILINE):
        homes = dict.fromkeys(re.findall(r"\w+", names), layer) | homes
    for path in set(source.rglob("*.rs")) - {source / "lib.rs"}:
        own, text = path.relative_to(source).parts[0].removesuffix(".rs"), path.read_text()
        depth = len(path.relative_to(source).parts)
        assert "super::" * depth not in text.partition("#[cfg(test)]")[0], f"{path} climbs out"
        for name in rust_paths(text):
            assert RUST_LAYERS.index(homes[name]) <= RUST_LAYERS.index(own), f"{path} uses {name}"


def test_importing_loads_nothing_heavy():
    loaded = run_python("import sys, bmocz_fast; print(*sys.modules)").split()
    assert not {
        "torch",
        "onnxruntime",
        "scipy",
        "matplotlib",
        "dask",
        "distributed",
        "rich",
        "click",
    } & set(loaded)


@pytest.mark.parametrize(
    ("missing", "action", "extra"),
    [
        ("torch", "from bmocz_fast import learn", "train"),
        ("torch", "import bmocz_fast.nn", "train"),
        ("matplotlib", "bm.simulate_ber(4, 0).plot()", "plot"),
    ],
)
def test_a_missing_extra_names_the_install_command(missing, action, extra):
    with start_python(
        f"import sys, bmocz_fast as bm; sys.modules['{missing}'] = None; {action}"
    ) as process:
        assert f'pip install ".[{extra}]"' in process.communicate()[1]


def test_an_unknown_simd_level_is_refused():
    with start_python(
        "import bmocz_fast as bm; bm.simulate_ber(4, 0)", BMOCZ_FAST_SIMD="mmx"
    ) as process:
        assert 'BMOCZ_FAST_SIMD is "mmx", but this processor offers' in process.communicate()[1]


@pytest.mark.slow
@pytest.mark.parametrize("level", ["avx512", "avx2", "neon", "scalar"])
def test_the_kernel_tests_pass_at_every_other_level(level):
    with start_python(
        "import bmocz_fast as bm; print(bm.simd_level())", BMOCZ_FAST_SIMD=level
    ) as process:
        output, errors = process.communicate()
    if level == bm.simd_level() or f'is "{level}", but this processor offers' in errors:
        pytest.skip("this processor lacks it, or it is the level of this run")
    assert (process.returncode, output.strip()) == (0, level), errors
    options = "-q -m kernel -n 2 --dist worksteal -p no:cacheprovider --ignore tests/training"
    options += " --ignore tests/embedding tests"
    done = subprocess.run(
        [sys.executable, "-m", "pytest", *options.split()],
        cwd=ROOT,
        env=os.environ | {"BMOCZ_FAST_SIMD": level},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-5000:]


@pytest.mark.parametrize(
    ("variable", "flag"),
    [
        ("MEX=mex.bat", "-output matlab/"),
        ("MEX=/opt/MATLAB/bin/mex -R2018a", "-output matlab/"),
        ("MEX=mkoctfile-9 --mex", "-o matlab/"),
        ("SYSTEM=Darwin", "-install_name,@rpath/libbmocz.dylib"),
        ("SYSTEM=Linux", "-soname,libbmocz.so"),
    ],
)
def test_make_has_the_flags_of_each_platform(variable, flag):
    assert flag in subprocess.check_output(["make", "-n", "mex", variable], cwd=ROOT, text=True)


def test_the_bounds_that_other_platforms_need():
    """Before 1.9.4, maturin links libpython. onnxruntime's last wheels are 1.23.2 for Intel Macs
    and macOS 13, and 1.16.3 for glibc 2.17."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    texts = [*project["build-system"]["requires"], *project["project"]["dependencies"]]
    allowed = {it.name: it.specifier for it in map(Requirement, texts)}
    assert "1.9.3" not in allowed["maturin"]
    assert all(version in allowed["onnxruntime"] for version in ("1.16.3", "1.23.2"))


def test_help_shows_signatures_that_can_be_read():
    for module in (bm, bm.theory, bm.metrics):
        for value in filter(callable, (getattr(module, name) for name in module.__all__)):
            methods = (
                inspect.getmembers(value, inspect.isfunction) if isinstance(value, type) else []
            )
            for function in (value, *(it for name, it in methods if name[0] != "_")):
                text = str(inspect.signature(function))
                assert "._" not in text, function
                assert len(text) < 700, function
