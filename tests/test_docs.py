"""The examples in the manual run as they are written."""

import re
import shlex

import pytest
from support import BRUSSELATOR, EXAMPLES, ROOT, require, run

import kampen
from kampen.cli.main import main

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, languages):
    return re.findall(rf"(?ms)^```({languages})\n(.*?)^```", (ROOT / page).read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/tutorial.md",
        "docs/python.md",
        "docs/accuracy.md",
        "docs/time-courses.md",
        "docs/gradients.md",
        "docs/fitting.md",
    ],
)
def test_examples(page, tmp_path, monkeypatch):
    (tmp_path / "examples").symlink_to(EXAMPLES)
    monkeypatch.chdir(tmp_path)
    names, found = {}, blocks(page, "python|sh")
    assert found
    for language, code in found:
        if language == "python":
            exec(code, names)
        else:
            for program, *arguments in map(shlex.split, code.splitlines()):
                assert (program, main(arguments)) == ("kampen", 0)


def test_the_c_example(tmp_path):
    require("gcc")
    ((_, code),) = blocks("docs/embedding.md", "c")
    include, body = code.split("\n", 1)
    kampen.export(BRUSSELATOR, tmp_path)
    headers = "".join(f"#include <{name}.h>\n" for name in ("stdio", "stdlib", "string"))
    (tmp_path / "main.c").write_text(f"{headers}{include}\nint main(void) {{ {body} }}")
    run("gcc", "main.c", "brusselator.c", "-lm", "-o", "main", cwd=tmp_path)
    assert run(tmp_path / "main") == "success\n"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
