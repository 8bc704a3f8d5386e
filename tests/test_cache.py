"""The cache and the toolchain."""

import os
import signal
import subprocess
import sys
import time

import pytest
from support import run_python

import kampen
from kampen.compiler.build import cache, toolchain


@pytest.fixture
def model_file(tmp_path, empty_cache):
    (path := tmp_path / "decay.ant").write_text("=> X; 6\nX => ; 2 * X\nX = 0")
    return path


def script(path):
    return f"import kampen; print(kampen.compile({str(path)!r}).mean('X'))"


def compiler_wrapper(tmp_path, before):
    """A compiler that runs a shell command before it compiles the model."""
    (path := tmp_path / "wrapped-cc").write_text(f'#!/bin/sh\ncase "$*" in *model.c*) {before};; esac\nexec cc "$@"\n')
    path.chmod(0o755)
    return str(path)


def entries(folder):
    return list(folder.glob("*.kampen"))


def test_eight_processes_at_once(model_file, empty_cache, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", compiler_wrapper(tmp_path, f'echo "$*" >> {tmp_path}/builds'))
    processes = [
        subprocess.Popen([sys.executable, "-c", script(model_file)], stdout=subprocess.PIPE, text=True)
        for _ in range(8)
    ]
    assert [process.communicate()[0] for process in processes] == ["3.0\n"] * 8
    (build,) = (tmp_path / "builds").read_text().splitlines()
    assert " -O0 " in build, "CFLAGS was not honoured"
    assert (empty_cache.stat().st_mode & 0o777, entries(empty_cache)[0].stat().st_mode & 0o777) == (0o700, 0o600)


def test_a_killed_build_blocks_and_poisons_nothing(model_file, empty_cache, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", compiler_wrapper(tmp_path, f"mkdir {tmp_path}/started 2>/dev/null && sleep 600"))
    victim = subprocess.Popen(
        [sys.executable, "-c", script(model_file)], start_new_session=True, env=os.environ | {"TMPDIR": str(tmp_path)}
    )
    while not (tmp_path / "started").exists():
        assert victim.poll() is None
        time.sleep(0.05)
    victim.kill()  # its compiler lives on, and must not hold the lock
    victim.wait()
    try:
        assert not entries(empty_cache)
        assert run_python(script(model_file), timeout=90) == "3.0\n"
    finally:
        os.killpg(victim.pid, signal.SIGKILL)


def test_a_damaged_entry_is_rebuilt(model_file, empty_cache):
    kampen.compile(model_file)
    (entry,) = entries(empty_cache)
    content = entry.read_bytes()
    for damaged in (b"", content[:-5000] + bytes(20) + content[-4980:]):
        entry.write_bytes(damaged)
        assert run_python(script(model_file)) == "3.0\n"
        assert kampen.load(entry).mean("X") == 3


def test_an_edited_model_gives_new_numbers(model_file):
    before, times = kampen.compile(model_file), model_file.stat()
    model_file.write_text(model_file.read_text().replace("6", "8"))
    os.utime(model_file, ns=(times.st_atime_ns, times.st_mtime_ns))
    assert (before.mean("X"), kampen.compile(model_file).mean("X")) == (3, 4)

    network = kampen.read(model_file)
    assert kampen.compile(network).mean("X") == 4
    assert kampen.compile(network.add_reaction("-> X", 2)).mean("X") == 5


def test_a_cache_that_cannot_be_written(model_file, monkeypatch):
    """Permission bits do not stop root, but nobody can create a file in /proc or below a file."""
    for folder in (model_file / "below a file", "/proc/self"):
        monkeypatch.setenv("KAMPEN_CACHE_DIR", str(folder))
        assert kampen.compile(model_file).mean("X") == 3


def test_a_cache_that_others_can_write_is_not_used(model_file, empty_cache):
    empty_cache.mkdir()
    empty_cache.chmod(0o777)
    with pytest.warns(UserWarning, match="other users"):
        assert kampen.compile(model_file).mean("X") == 3
    assert not entries(empty_cache)


def test_what_the_key_covers(model_file, empty_cache, monkeypatch, tmp_path):
    features = toolchain.cpu_features()
    changes = [
        lambda: None,
        lambda: monkeypatch.setenv("CFLAGS", "-O0 -DANOTHER"),
        lambda: monkeypatch.setenv("CC", compiler_wrapper(tmp_path, ":")),
        lambda: monkeypatch.setattr(toolchain, "cpu_features", lambda: features[1:]),
        lambda: monkeypatch.setattr(kampen.model, "generator_digest", lambda: b"another release"),
        lambda: monkeypatch.setattr(toolchain, "platform_tag", lambda: "another Python"),
    ]
    for count, change in enumerate(changes, 1):
        change()
        kampen.compile(model_file)
        assert len(entries(empty_cache)) == count
    kampen.compile(model_file, order=0)
    assert len(entries(empty_cache)) == len(changes) + 1

    (empty_cache / "mine.kampen").write_text("not an entry")
    cache.clear_cache()
    assert [path.name for path in empty_cache.iterdir()] == ["mine.kampen"]


def test_warnings_come_again_from_the_cache(model_file):
    model_file.write_text("=> X; 6\nX => ; 2 * X")
    for _ in range(2):
        with pytest.warns(kampen.ModelWarning, match="X has no initial value"):
            kampen.compile(model_file)


@pytest.mark.parametrize(
    ("variable", "value", "message"),
    [
        ("PATH", "", "no C compiler was found. Install gcc"),
        ("CC", "no-such-cc", "no-such-cc.*Install gcc"),
        ("CFLAGS", "--no-such-flag", "no-such-flag"),
        ("CFLAGS", "-Ofast", "NaN"),
    ],
)
def test_build_errors(model_file, monkeypatch, variable, value, message):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv(variable, value)
    with pytest.raises(kampen.BuildError, match=message):
        kampen.compile(model_file)
