"""The cache and the toolchain."""

import errno
import fcntl
import os
import platform
import pwd
import signal
import subprocess
import sys
import time
import types

import pytest
from support import require, run, run_python

import kampen
from kampen.cli.main import main
from kampen.compiler.build import cache, instructions, toolchain
from kampen.compiler.build.probe import probe
from kampen.runtime import binary
from kampen.runtime.model import core_of

on_x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="the flags are those of x86")


@pytest.fixture
def model_file(tmp_path, empty_cache):
    (path := tmp_path / "decay.ant").write_text("=> X; 6\nX => ; 2 * X\nX = 0")
    return path


def script(path):
    return f"import kampen; print(kampen.compile({str(path)!r}).mean('X'))"


def shell_compiler(tmp_path, commands):
    (path := tmp_path / "wrapped-cc").write_text(f"#!/bin/sh\n{commands}\n")
    path.chmod(0o755)
    return str(path)


def compiler_wrapper(tmp_path, before):
    """A compiler that runs a shell command before it compiles the model."""
    return shell_compiler(tmp_path, f'case "$*" in *model.c*) {before};; esac\nexec cc "$@"')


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


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def test_without_flock_nothing_waits(model_file, empty_cache, monkeypatch, code):
    def flock(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)
    monkeypatch.setattr(time, "sleep", lambda seconds: pytest.fail("it waits for the lock"))
    for _ in range(2):  # the second build finds what a killed one leaves: the lock's file and no entry
        assert kampen.compile(model_file).mean("X") == 3
        (entry,) = entries(empty_cache)
        entry.unlink()


def test_no_home_folder(model_file, tmp_path, monkeypatch, capsys):
    for name in ("HOME", "XDG_CACHE_HOME", "KAMPEN_CACHE_DIR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(pwd, "getpwuid", {}.__getitem__)
    monkeypatch.chdir(tmp_path)
    kampen.compile(model_file).save("saved.kampen")
    assert kampen.load("saved.kampen").mean("X") == 3
    assert (main(["cache"]), main(["cache", "clear"])) == (0, 0)
    assert capsys.readouterr().out.count("no home folder") == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["decay.ant", "saved.kampen"]


@pytest.mark.parametrize(
    ("machine", "rejected"),
    [
        ("x86_64", ["-march=native"]),
        ("x86_64", ["-mprefer-vector-width=512", "-fno-ipa-sra"]),
        ("aarch64", ["-mcpu=native"]),
    ],
)
@on_x86
def test_rejected_tuning_is_left_out(model_file, tmp_path, monkeypatch, machine, rejected):
    require("gcc")
    patterns = "|".join(f"*{flag}*" for flag in rejected)
    commands = f'case "$*" in {patterns}) exit 1;; *model.c*) echo "$*" > {tmp_path}/build;; esac\nexec gcc "$@"'
    monkeypatch.setenv("CC", shell_compiler(tmp_path, commands))
    monkeypatch.setattr(platform, "machine", lambda: machine)
    assert kampen.compile(model_file).mean("X") == 3
    assert set(toolchain.find_toolchain().flags) - set((tmp_path / "build").read_text().split()) == set(rejected)


def test_a_cached_model_asks_the_compiler_only_for_its_version(model_file, tmp_path, monkeypatch):
    monkeypatch.setenv("CC", shell_compiler(tmp_path, f'echo "$*" >> {tmp_path}/calls\nexec cc "$@"'))
    kampen.compile(model_file)
    (tmp_path / "calls").unlink()
    assert run_python(script(model_file)) == "3.0\n"
    assert (tmp_path / "calls").read_text() == "--version\n"


@on_x86
@pytest.mark.parametrize(("variable", "value"), [("CFLAGS", "-O0 -march=x86-64"), ("CC", "cc -march=x86-64")])
def test_a_build_for_any_x86_loads_on_any(model_file, tmp_path, monkeypatch, variable, value):
    monkeypatch.setenv(variable, value)
    kampen.compile(model_file).save(tmp_path / "saved.kampen")
    monkeypatch.setenv("CC", "no-such-cc")
    monkeypatch.setattr(binary, "cpu_features", lambda: ("sse", "sse2"))
    assert kampen.load(tmp_path / "saved.kampen").mean("X") == 3


@on_x86
def test_a_build_for_the_host_needs_its_vector_instructions(model_file):
    vectors = {"pni", "ssse3", "sse4_2", "avx", "avx2", "fma", "avx512f", "avx512vl"} & set(binary.cpu_features())
    assert vectors <= set(core_of(kampen.compile(model_file)).artifact.binary.features)


@on_x86
def test_a_target_that_this_cpu_cannot_run(model_file, monkeypatch):
    if "xop" in binary.cpu_features():
        pytest.skip("this is one of the few CPUs with XOP")
    monkeypatch.setenv("CFLAGS", "-march=bdver2")
    with pytest.raises(kampen.BuildError, match=r"-march=bdver2.*lacks.*xop"):
        kampen.compile(model_file)


X86 = ("abm", "avx", "avx2", "avx512f", "bmi1", "pni", "popcnt", "sse", "sse2", "sse4_1", "sse4_2", "ssse3")
ARM = ("asimd", "asimddp", "asimdrdm", "atomics", "crc32", "fp", "sve")


@pytest.mark.parametrize(
    ("target", "host", "needed"),
    [
        ("x86_64-linux-gnu -march=x86-64 -mavx", X86, set(X86) - {"abm", "avx2", "avx512f", "bmi1"}),
        ("x86_64-linux-gnu -march=x86-64 -D__AVX_OF_THE_FUTURE__", X86, X86),
        ("aarch64-linux-gnu -march=armv8-a", ARM, ()),
        ("aarch64-linux-gnu -march=armv8.1-a", ARM, ("asimdrdm", "atomics", "crc32")),
        ("powerpc64le-linux-gnu", ("VSX", "VSX2"), ("VSX", "VSX2")),
    ],
)
def test_needed_features(target, host, needed):
    require("clang")
    definitions = run("clang", "-target", *target.split(), "-dM", "-E", "-x", "c", os.devnull).splitlines()
    assert set(instructions.needed_features([line.split()[1] for line in definitions], host)) == set(needed)


@pytest.mark.parametrize(
    "flag",
    [
        "-ffast-math", "--fast-math", "-fassociative-math", "-freciprocal-math", "-fno-honor-nans",
        "-fno-honor-infinities", "-ffp-model=aggressive", "-fapprox-func", "-menable-no-nans", "-fp-model=fast",
        "-fp-model fast=2", "-fast", "-no-prec-div", "-Knoieee",
    ],
)  # fmt: skip
def test_unsafe_flags(model_file, monkeypatch, flag):
    monkeypatch.setenv("CFLAGS", f"-O2 {flag} -g")
    with pytest.raises(kampen.BuildError, match=f"holds {flag}, .*NaN"):
        kampen.compile(model_file)


@pytest.mark.parametrize(
    ("compiler", "flags", "sign"),
    [
        ("gcc", "-ffinite-math-only", "__FINITE_MATH_ONLY__"),
        ("clang", "-ffp-model=fast", "__FAST_MATH__"),
        ("clang", "-fno-honor-nans", "no NaN"),
        ("clang", "-fno-honor-infinities", "no infinity"),
        ("clang", "-fassociative-math -fno-signed-zeros", "reorders"),
    ],
)
def test_unsafe_flags_out_of_sight(model_file, tmp_path, monkeypatch, compiler, flags, sign):
    require(compiler)
    monkeypatch.delenv("CFLAGS")
    monkeypatch.setenv("CC", shell_compiler(tmp_path, f'exec {compiler} "$@" {flags}'))
    with pytest.raises(kampen.BuildError, match=f"{sign}.*fast maths"):
        kampen.compile(model_file)


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize("flags", ["-O3 -g", "-flto", "-fno-fast-math -ffp-contract=fast -I/opt/-fast"])
def test_safe_flags(monkeypatch, compiler, flags):
    require(compiler)
    monkeypatch.setenv("CC", compiler)
    monkeypatch.setenv("CFLAGS", flags)
    assert " ".join(probe(toolchain.find_toolchain()).command).endswith(flags)


def test_windows_is_pointed_to_wsl(model_file, tmp_path, monkeypatch):
    kampen.compile(model_file).save(tmp_path / "saved.kampen")
    monkeypatch.setattr(binary, "platform_tag", lambda: "win-amd64.pyd")
    monkeypatch.setattr(toolchain, "sys", types.SimpleNamespace(platform="win32"))
    for call, source in ((kampen.compile, model_file), (kampen.load, tmp_path / "saved.kampen")):
        with pytest.raises(kampen.BuildError, match="WSL"):
            call(source)


def test_windows_can_derive_and_export(model_file, tmp_path, monkeypatch):
    def fsync_as_on_windows(descriptor):
        if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
            raise OSError(errno.EBADF, os.strerror(errno.EBADF))

    monkeypatch.setattr(os, "fsync", fsync_as_on_windows)
    monkeypatch.setattr(toolchain, "sys", types.SimpleNamespace(platform="win32"))
    assert kampen.derive(model_file).mean("X") == 3
    assert len(kampen.export(model_file, tmp_path / "exported")) == 6
