"""One short pass through every dependency of an installed kampen. Run it in an empty folder."""

import subprocess
import sys
from pathlib import Path

import distributed
import numpy as np
import pandas
import xarray

import kampen

MODEL = Path("decay.ant")
GRID = {"k": [2.0, 6.0], "d": [1.0, 2.0]}
MEANS = [[2, 1], [6, 3]]


def command_line(arguments: str, status: int = 0) -> str:
    program = Path(sys.executable).with_name("kampen")
    done = subprocess.run([program, *arguments.split()], capture_output=True, encoding="utf-8", timeout=300)
    assert done.returncode == status and "Traceback" not in done.stderr, done.stdout + done.stderr
    return done.stdout + done.stderr


def use_library() -> None:
    kampen.compile(MODEL).save("decay.kampen")
    model = kampen.load("decay.kampen")
    np.testing.assert_allclose(model.spectrum(2.0, "X"), 1.5)
    forms = kampen.derive(MODEL)
    np.testing.assert_allclose(float(forms.mean("X").subs(forms.values)), 3)
    assert kampen.check(model).errors["variance"].max() < 1e-9
    assert all(path.stat().st_size for path in kampen.export(model, "exported"))

    counts = kampen.simulate(model, np.arange(50.0), cells=20, start="steady", size=10).sel(species="X").to_pandas()
    pandas.DataFrame(counts.T).add_prefix("cell ").to_excel("traces.xlsx")
    fitted = kampen.fit(kampen.Likelihood(model, "traces.xlsx", observe={"X": "X"}, size=10), {"k": (1, 100)})
    np.testing.assert_allclose(fitted.estimates["k"], 6, rtol=0.05)
    assert fitted.plot("fit.png").axes

    swept = kampen.sweep(model, GRID, omega=[1.0], output="map.nc")
    np.testing.assert_allclose(swept["mean"].sel(species="X", order=0), MEANS)
    xarray.testing.assert_equal(xarray.load_dataset("map.nc"), swept)
    with distributed.Client(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as client:
        xarray.testing.assert_equal(kampen.sweep(model, GRID, omega=[1.0], client=client), swept)


def use_command_line() -> None:
    assert "--vary" in command_line("sweep --help")
    assert "--no-such-option" in command_line("info --no-such-option", status=2)
    assert "MODEL" in command_line("spectrum", status=2).upper()
    for arguments, picture in (
        (f"spectrum {MODEL} --size 20", "spectrum.png"),
        (f"sweep {MODEL} --vary k=1:4:3 --vary d=1:10:3:log -o map.csv", "map.png"),
    ):
        command_line(f"{arguments} --plot {picture}")
        assert Path(picture).read_bytes().startswith(b"\x89PNG")


if __name__ == "__main__":
    MODEL.write_text("=> X; k\nX => ; d * X\nX = 0; k = 6; d = 2\n")
    use_library()
    use_command_line()
