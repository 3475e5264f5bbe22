"""The cache of compiled kernels is either right or unused, and never fails a command."""

import ast
import errno
import importlib.util
import sys
import types
from pathlib import Path

import pytest

from specklekit.batch import precompile
from specklekit.compiled import cache, compiler
from specklekit.parameters import stage_class
from tests.support import ROOT

KERNEL = """
from specklekit.compiled import kernel
from specklekit.methods.constants import GAIN

@kernel
def scaled(x):
    return GAIN * x
"""


@pytest.fixture
def call(cli, monkeypatch, tmp_path):
    """Return a function that calls a kernel as a new process would, and says if it compiled."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", "cache")
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path)
    compiled, machine_code = [], compiler.machine_code
    monkeypatch.setattr(compiler, "machine_code", lambda *a: compiled.append(a) or machine_code(*a))
    Path("methods").mkdir()
    Path("scaling.py").write_text(KERNEL)

    def forget():
        for name in ("_text", "_imports", "sources_digest"):
            getattr(cache, name).cache_clear()

    def call(value, gain=2):
        forget()
        Path("methods/constants.py").write_text(f"GAIN = {gain}")
        constants = types.ModuleType("constants")
        constants.GAIN = gain
        monkeypatch.setitem(sys.modules, "specklekit.methods.constants", constants)
        spec = importlib.util.spec_from_file_location("scaling", tmp_path / "scaling.py")
        monkeypatch.setitem(sys.modules, "scaling", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        compiled.clear()
        return module.scaled(value), bool(compiled)

    yield call
    forget()


def test_a_kernel_follows_its_types_and_what_it_imports(call):
    assert [call(3), call(3), call(1.5), call(3)] == [(6, True), (6, False), (3, True), (6, False)]
    assert [call(3, gain=5), call(3)] == [(15, True), (6, False)]


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:500] + bytes([data[500] ^ 1]) + data[501:],
    ],
    ids=["emptied", "cut", "one bit"],
)
def test_a_damaged_kernel_is_rebuilt(call, damage):
    call(3)
    [file] = Path("cache/kernels").iterdir()
    file.write_bytes(damage(file.read_bytes()))
    assert [call(3), call(3)] == [(6, True), (6, False)]


def test_a_full_quota_costs_only_the_time_to_compile(call, monkeypatch):
    def half_written(path, data):
        path.write_text("half")
        raise OSError(errno.EDQUOT, "Disk quota exceeded")

    monkeypatch.setattr(Path, "write_bytes", half_written)
    assert [call(3), call(3)] == [(6, True), (6, True)]
    assert not list(Path("cache/kernels").iterdir())


def test_the_installs_own_cache_serves_a_user_who_has_none(call, monkeypatch):
    call(3)
    monkeypatch.setattr(cache, "read_only_caches", lambda: [Path("cache")])
    monkeypatch.setattr(cache, "kernel_folder", lambda: None)
    assert call(3) == (6, False)


def test_no_import_of_a_method_escapes_the_key():
    for path in (ROOT / "specklekit/methods").rglob("*.py"):
        watched = cache.sources_of(path) | {Path(cache.__file__)}
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                assert not node.level, path
                if node.module.startswith("specklekit"):
                    parent = importlib.import_module(node.module)
                    for name in node.names:
                        inner = f"{node.module}.{name.name}"
                        spec = hasattr(parent, "__path__") and importlib.util.find_spec(inner)
                        assert Path((spec or parent.__spec__).origin) in watched, (path, inner)


def test_the_key_covers_all_of_the_compiler():
    watched = cache.sources_of(ROOT / "specklekit/methods/filters/kalman/sweep.py")
    unwatched = set((ROOT / "specklekit/compiled").glob("*.py")) - watched
    assert [path.name for path in unwatched] == ["cache.py"]


def test_a_shared_compile_puts_what_the_commands_use_in_the_install(cli, monkeypatch, tmp_path):
    for command, _, options in precompile._RUNS:
        stage_class(command)(**options)
    monkeypatch.setattr(precompile, "_RUNS", [("despeckle", "white", {"method": "lee"})])
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    outcome = cli.attempt("compile", "--shared")
    files = {path.name: path.read_bytes() for path in Path("share/specklekit/kernels").iterdir()}
    assert files and files == cache.in_use
    assert (outcome.status, outcome.err) == (0, "") and f"{len(files)} kernels" in outcome.out
