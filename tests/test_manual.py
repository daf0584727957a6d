"""The examples, and the code in the README and in docs/, run as a reader would run them."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import qudit_tomo as tomo
from qudit_tomo.cli import main
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page):
    """Each piece of code with its language, and the output that is shown right after it."""
    pattern = r"^```(python|sh|csv)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"
    return re.findall(pattern, text_of(page), re.DOTALL | re.MULTILINE)


def words_of(output):
    """Without its numbers, which shot noise changes from one version of a simulator to the next."""
    return re.findall(r"[A-Za-z]{3,}", output)


def name_of(path):
    return path.name


@pytest.mark.parametrize("script", EXAMPLES, ids=name_of)
@pytest.mark.slow
def test_example_finds_its_state(script, folder, capsys):
    runpy.run_path(str(script), run_name="__main__")
    printed = capsys.readouterr().out
    fidelities = re.findall(r"fidelity\D+(\d\.\d+)", printed.replace("infidelity", ""))
    # The wide examples run on noisy devices, where the true fidelity is near 0.8.
    least = 0.5 if script.name.startswith(("certify", "sparse")) else 0.95
    assert fidelities and min(map(float, fidelities)) > least
    assert "Warning" not in printed


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name_of)
@pytest.mark.slow
def test_code_on_a_page_prints_what_the_page_shows(page, folder, capsys):
    shutil.copytree(ROOT / "circuits", folder / "circuits")
    shutil.copy(ROOT / "docs" / "tutorials" / "qutrit-pair.xlsx", folder)
    names = {}
    for language, code, shown in blocks(page):
        if language == "python":
            # Through a file, so that a failure shows its line.
            Path("block.py").write_text(code, encoding="utf-8")
            names = runpy.run_path("block.py", names)
        elif language == "csv":
            Path("counts.csv").write_text(code, encoding="utf-8")
        else:
            for command, *arguments in map(shlex.split, code.splitlines()):
                assert command == "qudit-tomo"
                assert main(arguments) == 0
        printed = "".join(capsys.readouterr())
        assert printed.count("Warning") == shown.count("Warning")
        # A page may leave out lines, but what it shows must be printed, in that order.
        remaining = iter(words_of(printed))
        assert all(word in remaining for word in words_of(shown)), printed


def test_the_first_command_of_the_readme(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    arguments = re.search(r"\.venv/bin/qudit-tomo (.*)", text_of(PAGES[0]))[1]
    assert main([*shlex.split(arguments), "--seed", "1"]) == 0
    assert "Warning" not in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", text_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_interface_page_names_all_that_is_public():
    page = text_of(ROOT / "docs" / "interface.md")
    assert [name for name in tomo.__all__ if f"`{name}" not in page] == []


def test_every_warning_code_is_in_the_manual():
    sources = "".join(map(text_of, (ROOT / "qudit_tomo").rglob("*.py")))
    codes, manual = (
        re.findall(r'(?:Diagnostic|_warn)\(\s*"([a-z-]+)"', sources),
        "".join(map(text_of, PAGES)),
    )
    assert len(codes) > 20
    assert [code for code in codes if f"| `{code}` |" not in manual] == []
