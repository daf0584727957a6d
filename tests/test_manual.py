"""The examples, and the code in the README and in docs/, run as a reader would run them.

A `text` block right after a piece of code is its output. It may leave lines out, and `...` stands
for any text, such as an id or a date. Each line that it shows must be printed, in that order, with
the same words. Shot noise changes between versions of a simulator, so numbers need only agree:

- in `value +/- error`, the value within three of the errors shown, and the error within half again;
- a whole number in plain digits exactly;
- any other within 0.02, or 2 % if it is above 1, and within half of itself.

One unit of the last digit is allowed on top, for rounding. P-values and seconds are not compared.
"""

import io
import re
import runpy
import shlex
import shutil
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import pytest

import qudit_tomo as tomo
from qudit_tomo.cli import main
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
NUMBER = r"[-+]?\d+(?:,\d{3})*(?:\.\d*)?(?:e[-+]?\d+)?"
FIGURE = rf"({NUMBER})(?: ?\+/- ?({NUMBER}))?"
NOT_COMPARED = rf"(?:p-value|\bp [=<]) {NUMBER}|{NUMBER}(?= s\b)"


def text_of(page):
    return page.read_text(encoding="utf-8")


def blocks(page):
    """Each piece of code with its language, and the output that is shown right after it."""
    pattern = r"^```(python|sh|csv)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"
    return re.findall(pattern, text_of(page), re.DOTALL | re.MULTILINE)


def printed_by(language, code, names):
    """Run one piece of code in the working folder, and keep in `names` what it defines."""
    with redirect_stdout(printed := io.StringIO()), redirect_stderr(printed):
        if language == "python":
            # Through a file, so that a failure shows its line.
            Path("block.py").write_text(code, encoding="utf-8")
            names.update(runpy.run_path("block.py", names))
        elif language == "csv":
            Path("counts.csv").write_text(code, encoding="utf-8")
        else:
            for command, *arguments in map(shlex.split, code.splitlines()):
                assert command == "qudit-tomo"
                assert main(arguments) == 0, printed.getvalue()
    return printed.getvalue()


def size(number):
    return float(number.replace(",", ""))


def rounding(*numbers):
    """One unit of the last digit. NumPy drops zeros, as in `1.`, so the longest number counts."""
    places = []
    for number in numbers:
        digits, _, power = number.partition("e")
        places.append(max(1, len(digits.partition(".")[2])) - int(power or 0))
    return 1.001 * 10.0 ** -max(places)


def figures_agree(shown, printed):
    """Each is a value and its error as text. The error is empty where there is none."""
    (value, error), (found, found_error) = shown, printed
    gap = abs(size(value) - size(found)) - rounding(value, found)
    if bool(error) != bool(found_error):
        return False
    if error:
        low, high = sorted(map(size, (error, found_error)))
        return gap <= 3 * size(error) and high <= 1.5 * low + rounding(error, found_error)
    if (value + found).isdigit():
        return value == found
    return gap <= min(0.02 * max(1, abs(size(value))), abs(size(value)) / 2)


def paired_figures(shown, printed):
    """The figures of two lines, side by side, or None if their words differ."""
    shown, printed = (re.sub(NOT_COMPARED, "#", " ".join(one.split())) for one in (shown, printed))
    words = [" ".join(text.split()) for text in re.split(FIGURE, shown)[::3]]
    spaced = (re.escape(text).replace(r"\ ", " ?").replace(r"\.\.\.", ".*?") for text in words)
    # A figure is matched whole, so that one cannot pass for two.
    match = re.fullmatch(rf" ?(?>{FIGURE}) ?".join(spaced), printed)
    if match is None:
        return None
    found = match.groups("")
    return zip(re.findall(FIGURE, shown), zip(found[::2], found[1::2], strict=True), strict=True)


def lines_agree(shown, printed):
    pairs = paired_figures(shown, printed)
    return pairs is not None and all(figures_agree(*pair) for pair in pairs)


def first_wrong_line(shown, printed):
    """The first line that is shown and not printed in its turn, or None."""
    remaining = iter(printed.splitlines())
    lines = (line for line in shown.splitlines() if line.strip(" ."))
    return next((one for one in lines if not any(lines_agree(one, p) for p in remaining)), None)


def name_of(path):
    """With its folder, since pages in two folders may share a name."""
    return path.relative_to(ROOT).as_posix().removeprefix("docs/")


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
def test_code_on_a_page_prints_what_the_page_shows(page, folder):
    shutil.copytree(ROOT / "circuits", folder / "circuits")
    shutil.copy(ROOT / "docs" / "tutorials" / "qutrit-pair.xlsx", folder)
    names = {}
    for language, code, shown in blocks(page):
        printed = printed_by(language, code, names)
        assert printed.count("Warning") == shown.count("Warning"), printed
        assert first_wrong_line(shown, printed) is None, printed


PRINTED = """Dimension 4, 24,576 shots
fidelity  0.924 +/- 0.011, and at least 0.60
bound     0.00078
state     [0.71 0.   1.  ]
p-value   0.12
job a81f took 3.5 s"""


@pytest.mark.parametrize(
    ("right", "changed", "passes"),
    [
        ("0.924 +/- 0.011", "0.901 +/- 0.013", True),
        ("0.924 +/- 0.011", "0.974 +/- 0.011", False),
        ("0.924 +/- 0.011", "-0.924 +/- 0.011", False),
        ("0.924 +/- 0.011", "0.924 +/- 0.044", False),
        ("0.924 +/- 0.011", "0.924", False),
        ("0.60", "0.62", True),
        ("0.60", "0.70", False),
        ("0.00078", "0.00091", True),
        ("0.00078", "0.0078", False),
        ("0.   1.  ]", "0.01 0.99]", True),
        ("0.   1.  ]", "1.   0.  ]", False),
        ("Dimension 4", "Dimension 5", False),
        ("24,576", "49,152", False),
        ("bound", "limit", False),
        ("bound     0.00078", "...", True),
        ("0.12", "0.85", True),
        ("a81f took 3.5", "... took 9.1", True),
    ],
)
def test_a_wrong_number_on_a_page_fails(right, changed, passes):
    assert right in PRINTED
    assert (first_wrong_line(PRINTED.replace(right, changed), PRINTED) is None) == passes


def test_the_first_command_of_the_readme(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    arguments = re.search(r"\.venv/bin/qudit-tomo (.*)", text_of(PAGES[0]))[1]
    assert main([*shlex.split(arguments), "--seed", "1"]) == 0
    assert "Warning" not in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.is_file(), path
        if anchor:
            prose = re.sub(r"(?ms)^```.*?^```", "", text_of(target))
            headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_every_table_of_figures_has_a_benchmark_that_writes_it():
    pages = "".join(map(text_of, (ROOT / "docs" / "benchmarks").glob("*.md")))
    marks = re.findall(r"^<!-- benchmarks\.(\w+) (\w+) -->$", pages, re.MULTILINE)
    assert len(set(marks)) == len(marks) == len(re.findall(r"(?m)^<!-- end -->$", pages)) > 0
    for module, section in marks:
        assert f"\ndef {section}(" in text_of(ROOT / "benchmarks" / f"{module}.py")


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
