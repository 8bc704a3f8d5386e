"""The exported C, built as other software would build it."""

import re
import shutil
import sys

import numpy as np
import pytest
from support import BRUSSELATOR, EXAMPLES, ROOT, assert_close, birth_death_sbml, example, quick, require, run

import kampen

pytestmark = pytest.mark.filterwarnings("ignore::kampen.AccuracyWarning", "ignore::kampen.ModelWarning")
PEDANTIC = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-Wvla"]
EVERYTHING = ROOT / "tests" / "c" / "everything.c"
BAD_REQUEST, BAD_PARAMETER, BAD_SIZE = 1, 2, 3


def dense_network():
    """Coupled enough for the integrator's dense solver and for whole tiles of the matrix product. One species dies."""
    network = kampen.Network().add_parameter("k", 1).add_species("Z", 1).add_reaction("Z ->", "Z")
    names = [f"X{i}" for i in range(21)]
    for i, name in enumerate(names):
        network.add_species(name, 0).add_reaction(f"-> {name}", f"k + Z + ({' + '.join(names)}) / 50")
        network.add_reaction(f"{name} -> {names[i - 1]}", f"{name}^2").add_reaction(
            f"{name} ->", f"{1 + i / 10} * {name}"
        )
    return network


MODELS = {
    "brusselator": lambda: example("brusselator", order=2, points=3),
    "enzyme": lambda: example("enzyme", order=2, points=3),
    "stiff": lambda: quick("=> A; k\nA => B; 1e7 * A\n2 B => ; B^2\nk = 1; A = 0; B = 0", points=3),
    "defective": lambda: quick(EXAMPLES / "equal_rates.ant", method="eigen"),
    "searched": lambda: example("autorepression", order=2, points=3),
    "dense": lambda: quick(dense_network()),
    "smallest": lambda: quick("=> X; k\nX => ; X\nk = 1; X = 0", order=0),
}


def compare_with_python(printed, model):
    lines = {
        name: (int(status), np.array(numbers, float)) for name, status, *numbers in map(str.split, printed.splitlines())
    }
    grid, name = 0.25 * (np.arange(33) % 13) - 1, next(iter(model.parameters))
    joint, points = [model.species[i] for i in (0, -1, 0)][: model.points], model.points
    everything, first = {"size": 40, "terms": True, "units": "molecules"}, {"size": 40, "order": min(model.order, 1)}
    sets = {"params": {name: model.parameters[name] * (1 + 0.01 * np.arange(11))}, "size": 100 + np.arange(11)}
    wrt = [name, "size", list(model.parameters)[-1]]
    wanted = {
        "mean": model.mean(**everything),
        "covariance": model.covariance(**everything),
        "spectrum": model.spectrum(grid[:11], **everything),
        "first_spectrum": model.spectrum(grid[:11], **first),
        "cross_spectrum": model.cross_spectrum(grid[:11], **first),
        "correlation": model.correlation(grid[:11], **first),
        "cumulant": model.cumulant(joint, grid[: 11 * points].reshape(11, -1), size=40),
        "polyspectrum": model.polyspectrum(grid[: 11 * (points - 1)].reshape(11, -1), joint, size=40),
        "batch_covariance": model.covariance(order=0, **sets),
        "batch_spectrum": model.spectrum(grid[:11], order=first["order"], **sets),
        "gradient_covariance": np.moveaxis(model.covariance(wrt=wrt, **first), -1, 0),
        "gradient_spectrum": np.moveaxis(model.spectrum(grid[:2], wrt=wrt, **first), -1, 0),
    }
    for quantity, want in wanted.items():
        want, (status, got) = np.ascontiguousarray(want).view(float), lines[quantity]
        got = got.reshape(want.shape)
        assert status == 0
        if quantity.startswith("batch"):
            assert np.isnan(got[3:5]).all()
            got, want = (np.delete(x, [3, 4], axis=0) for x in (got, want))
        assert_close(got, want, abs(want).max())
    assert lines["bad_species"][0] == lines["no_grid"][0] == lines["bad_parameter"][0] == BAD_REQUEST
    assert lines["batch_statuses"][1].tolist() == [0, 0, 0, BAD_PARAMETER, BAD_SIZE, 0, 0, 0, 0, 0, 0]


def build_everything(folder, model, compiler, *flags):
    kampen.export(model, folder, "model")
    run(compiler, *PEDANTIC, *flags, "-I.", EVERYTHING, "model.c", "-lm", "-o", "everything", cwd=folder)
    return folder / "everything"


@pytest.mark.parametrize("name", MODELS)
def test_under_the_sanitizers(tmp_path, name):
    require("gcc")
    program = build_everything(
        tmp_path,
        MODELS[name](),
        "gcc",
        "-O0",
        "-fsanitize=address,undefined,float-cast-overflow,bounds-strict",
        "-fno-sanitize-recover=all",
    )
    compare_with_python(run(program), MODELS[name]())


def test_failing_searches_under_the_sanitizers(tmp_path):
    require("gcc")
    model = quick(
        "Prey => 2 Prey; k * Prey\nPrey + Fox => 2 Fox; Prey * Fox\nFox => Bones; Fox\nk = 1; Prey = 2; "
        "Fox = 1; Bones = 0"
    )
    printed = run(
        build_everything(tmp_path, model, "gcc", "-O0", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")
    )
    assert "prepare 18\n" in printed  # NEUTRAL


@pytest.mark.parametrize(
    ("compiler", "name"),
    [("gcc", "brusselator"), ("gcc", "smallest"), ("gcc", "dense"), ("clang", "enzyme"), ("clang", "smallest")],
)
def test_optimised_and_pedantic(tmp_path, compiler, name):
    require(compiler)
    compare_with_python(
        run(build_everything(tmp_path, MODELS[name](), compiler, "-O2", "-Wframe-larger-than=4096")), MODELS[name]()
    )


def test_on_aarch64(tmp_path):
    require("aarch64-linux-gnu-gcc", "qemu-aarch64")
    program = build_everything(tmp_path, MODELS["searched"](), "aarch64-linux-gnu-gcc", "-O2", "-static")
    compare_with_python(run("qemu-aarch64", program), MODELS["searched"]())


def test_symbols(tmp_path):
    require("gcc", "nm")
    kampen.export(MODELS["searched"](), tmp_path, "gene")
    run("gcc", "-std=c99", "-O1", "-fno-stack-protector", "-fno-pie", "-c", "gene.c", cwd=tmp_path)
    symbols = [line.split()[-2:] for line in run("nm", tmp_path / "gene.o").splitlines()]
    assert all(name.startswith("gene_") for kind, name in symbols if kind in "TR")
    assert {kind for kind, _ in symbols} == set("TtRrU"), "there is a mutable global"
    assert {name for kind, name in symbols if kind == "U"} <= {
        "exp",
        "floor",
        "fmax",
        "fmin",
        "ldexp",
        "log",
        "memcpy",
        "memmove",
        "memset",
        "nextafter",
        "pow",
        "sqrt",
    }
    assert "complex.h" not in (tmp_path / "gene.c").read_text()


def test_frequency_loops_are_vectorised(tmp_path):
    require("gcc")
    from kampen.compiler.build.toolchain import find_toolchain

    toolchain = find_toolchain()
    if "Free Software Foundation" not in toolchain.identity:
        pytest.skip("this reads gcc's report")
    kampen.export(BRUSSELATOR, tmp_path, "model")
    run(*toolchain.command, *toolchain.flags, "-fopt-info-vec-optimized=report", "-c", "model.c", cwd=tmp_path)
    vectorised = {
        int(line)
        for line in re.findall(r"model\.c:(\d+):\d+: optimized: loop vectorized", (tmp_path / "report").read_text())
    }
    lines = (tmp_path / "model.c").read_text().splitlines()
    for function in (
        "divide_lanes",
        "add_lanes",
        "add_rotated",
    ):
        start = next(i for i, line in enumerate(lines) if re.match(rf"static .* {function}\(", line))
        assert vectorised & set(range(start, lines.index("}", start) + 1)), function
    assert not any("fast-math" in flag for flag in toolchain.flags)


CLIENT = """
#include <cstdio>
#include <vector>
#include "first.h"
#include "second.h"
int main() {
    std::vector<char> a(FIRST_WORKSPACE_SIZE), b(second_workspace_size());
    std::vector<double> values(first_parameter_defaults, first_parameter_defaults + FIRST_N_PARAMETERS);
    values[FIRST_PARAMETER_b] = 3;
    const int y = FIRST_SPECIES_Y, x = SECOND_SPECIES_X;
    const first_request of_y = {1, 0, 0, 1, &y};
    const second_request of_x = {1, 0, 0, 1, &x};
    double one, two;
    if (first_prepare(a.data(), values.data(), 50) || second_prepare(b.data(), nullptr, 50)) return 1;
    if (first_mean(a.data(), &of_y, &one) || second_mean(b.data(), &of_x, &two)) return 1;
    std::printf("%.17g %.17g", one, two);
}
"""


def test_two_models_from_cxx_through_cmake_and_pkg_config(tmp_path):
    """One comes through add_subdirectory, and the other is installed and found."""
    require("cmake", "g++", "pkg-config")
    kampen.export(BRUSSELATOR, tmp_path / "first", "first")
    kampen.export(EXAMPLES / "dimerization.ant", tmp_path / "second", "second")
    (tmp_path / "client.cpp").write_text(CLIENT)
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.15)\nproject(client "
        "CXX)\nadd_subdirectory(first)\nfind_package(second REQUIRED)\n"
        "add_executable(client client.cpp)\ntarget_compile_options(client PRIVATE -Wall -Wextra -pedantic -Werror)\n"
        "target_link_libraries(client PRIVATE first::first second::second)\n"
    )
    for arguments in (
        ["-S", "second", "-B", "built", "-DCMAKE_BUILD_TYPE=Debug", "-DCMAKE_INSTALL_LIBDIR=lib"],
        ["--build", "built"],
        ["--install", "built", "--prefix", tmp_path / "installed"],
        ["-S", ".", "-B", "client", f"-DCMAKE_PREFIX_PATH={tmp_path / 'installed'}"],
        ["--build", "client"],
    ):
        run("cmake", *arguments, cwd=tmp_path)
    got = np.array(run(tmp_path / "client" / "client").split(), float)
    assert_close(got, [3 / 4.5 + 2 * 3 * 6 / (4.5 * 2.5) / 50, 1.75**0.5 - 3 / 8 / 50], tolerance=1e-13)

    shutil.copy(tmp_path / "second" / "example.c", tmp_path)
    flags = run(
        "pkg-config", "--cflags", "--libs", "second", env={"PKG_CONFIG_PATH": str(tmp_path / "installed/lib/pkgconfig")}
    )
    run("gcc", *PEDANTIC, "example.c", *flags.split(), "-o", "example", cwd=tmp_path)
    assert run(tmp_path / "example") == run(tmp_path / "built" / "second_example")
    assert f"mean {1.75**0.5 - 3 / 8:.12g}" in run(tmp_path / "example")


def test_it_is_the_c_that_python_runs_and_always_the_same(tmp_path):
    source = EXAMPLES / "enzyme.ant"
    for seed in "12":
        run(
            sys.executable,
            "-m",
            "kampen",
            "export",
            source,
            "-o",
            tmp_path / seed,
            "--order",
            2,
            "--points",
            3,
            env={"PYTHONHASHSEED": seed},
        )
    for path in kampen.export(MODELS["enzyme"](), tmp_path / "compiled"):
        content = path.read_bytes()
        assert content == (tmp_path / "1" / path.name).read_bytes() == (tmp_path / "2" / path.name).read_bytes()
        assert str(ROOT).encode() not in content
        assert not re.search(rb"20\d\d-\d\d-\d\d", content)


def test_it_never_overwrites_what_it_did_not_write(tmp_path):
    model = example("brusselator")
    (tmp_path / "README.md").write_text("mine")
    with pytest.raises(kampen.ArgumentError, match=r"README\.md"):
        kampen.export(model, tmp_path, "model")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]

    folder = tmp_path / "export"
    kampen.export(model, folder, "model")
    (folder / "notes.txt").write_text("mine")
    kampen.export(MODELS["enzyme"](), folder, "model")
    assert "MODEL_SPECIES_E" in (folder / "model.h").read_text()
    assert (folder / "notes.txt").read_text() == "mine"
    with pytest.raises(kampen.ArgumentError, match=r"CMakeLists\.txt"):
        kampen.export(model, folder, "other")
    (folder / "example.c").write_text("/* edited */" + (folder / "example.c").read_text())
    with pytest.raises(kampen.ArgumentError, match=r"example\.c"):
        kampen.export(model, folder, "model")


@pytest.mark.parametrize("name", ["../up", "2nd", "a b", "example", "math", "n", ""])
def test_bad_names(tmp_path, name):
    with pytest.raises(kampen.ArgumentError, match="cannot be the name"):
        kampen.export(example("brusselator"), tmp_path, name)


def test_users_text_stays_text(tmp_path):
    require("gcc")
    label = "*/ int injected; /* ??/&#10;#error @prefix@ µ \\"
    text = birth_death_sbml(
        model_attributes=f'name="{label}"', parameters=f'<parameter id="int" name="{label}" value="1"/>'
    )
    kampen.export(kampen.parse(text), tmp_path, "model")
    run("gcc", *PEDANTIC, "-fsyntax-only", "model.c", "example.c", cwd=tmp_path)
    assert "injected" in (tmp_path / "model.h").read_text()
    assert "injected" not in run("gcc", "-std=c99", "-E", "model.c", cwd=tmp_path)


@pytest.mark.parametrize("name", ["switch", "run", "negative", "breakdown"])
def test_a_name_that_the_engine_uses_too(tmp_path, name):
    kampen.export(BRUSSELATOR, tmp_path, name)
    run("cc", *PEDANTIC, "-fsyntax-only", f"{name}.c", "example.c", cwd=tmp_path)


def test_without_vector_types(tmp_path):
    model = MODELS["searched"]()
    compare_with_python(run(build_everything(tmp_path, model, "cc", "-O0", "-DWITHOUT_PACKS")), model)
