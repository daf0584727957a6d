"""What the benchmark scripts share: options, draws, timing, and writing figures into the manual."""

import argparse
import io
import os
import platform
import re
import sys
import timeit
import warnings
from collections import Counter
from contextlib import redirect_stdout
from itertools import groupby
from pathlib import Path

import numpy as np

import qudit_tomo as tomo

OUTPUT = Path(__file__).parent / "output"
PAGES = Path(__file__).parent.parent / "docs" / "benchmarks"


def main(*sections):
    """Run the named sections, or all, each with its own random generator."""
    by_name = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser()
    parser.add_argument("sections", nargs="*", help=", ".join(by_name))
    parser.add_argument("--seed", type=int, default=np.random.default_rng().integers(10**6))
    parser.add_argument("--write", action="store_true", help="put the figures into the manual")
    options = parser.parse_args()
    warnings.simplefilter("ignore", tomo.TomographyWarning)
    print(f"seed {options.seed}")
    for name in options.sections or by_name:
        print(f"\n## {name}: {by_name[name].__doc__}", flush=True)
        with redirect_stdout(printed := _Tee()):
            by_name[name](np.random.default_rng(options.seed))
        if options.write:
            write(f"benchmarks.{Path(sys.argv[0]).stem} {name}", options.seed, printed.getvalue())


class _Tee(io.StringIO):
    def write(self, text):
        print(text, end="", file=sys.__stdout__, flush=True)
        return super().write(text)


def write(section, seed, printed):
    """Replace what stands between the section's two marks with its output and its command."""
    runs = f"RUNS={os.environ['RUNS']} " if "RUNS" in os.environ else ""
    command = f"`{runs}python -m {section} --seed {seed}`"
    block = f"<!-- {section} -->\n{as_markdown(printed)}\n\nFrom {command}, on {machine()}.\n"
    marked = re.compile(rf"<!-- {re.escape(section)} -->\n.*?(?=<!-- end -->)", re.DOTALL)
    for page in PAGES.glob("*.md"):
        if marked.search(text := page.read_text(encoding="utf-8")):
            page.write_text(marked.sub(lambda _: block, text), encoding="utf-8")
            return
    print(f"No page in {PAGES} has the marks <!-- {section} --> and <!-- end -->.")


def as_markdown(printed):
    """Keep the tables that a section printed, and fence its other lines."""
    parts = []
    for is_table, lines in groupby(printed.splitlines(), lambda line: line.startswith("|")):
        if text := "\n".join(line.rstrip() for line in lines).strip("\n"):
            parts.append(text if is_table and "|---" in text else f"```text\n{text}\n```")
    return "\n" + "\n\n".join(parts)


def machine():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.processor()


def print_header(*columns):
    """Begin a Markdown table."""
    print_row(*columns)
    print("|---" * len(columns) + "|")


def print_row(*cells):
    print("|", " | ".join(str(cell).replace("|", r"\|") for cell in cells), "|", flush=True)


def save_figure(figure, name):
    OUTPUT.mkdir(exist_ok=True)
    figure.savefig(OUTPUT / name, dpi=90)
    print(f"wrote benchmarks/output/{name}")


def seconds(call, repeat=5):
    return min(timeit.repeat(call, number=1, repeat=repeat))


def print_coverage(found):
    """Tabulate found[quantity][case], a list of (error, stderr). The bound's stderr is its half."""
    print_header(
        "Quantity", "Covers", "In the worst case", "Median `stderr`", "RMS error", "Biased cases"
    )
    for name, by_case in found.items():
        errors, stderrs = np.transpose([row for rows in by_case.values() for row in rows])
        shares, biased = {}, 0
        for case, rows in by_case.items():
            own, bars = np.transpose(rows)
            shares[case] = np.mean(abs(own) <= 2 * bars)
            biased += abs(own.mean()) > np.sqrt(np.mean(bars**2))
        worst = min(shares, key=shares.get)
        where = f" ({', '.join(map(str, worst))})" if shares[worst] < 0.9 else ""
        print_row(
            name,
            f"{np.mean(abs(errors) <= 2 * stderrs):.0%}",
            f"{shares[worst]:.0%}{where}",
            f"{np.median(stderrs) * (2 if name == 'bound' else 1):.4f}",
            f"{np.sqrt(np.mean(errors**2)):.4f}",
            "" if name == "bound" else f"{biased} of {len(by_case)}",
        )


def print_warnings(codes):
    """Sum up a list with the warning codes of each run."""
    counted = Counter(code for run in codes for code in run)
    named = "".join(f", {count} as {code}" for code, count in counted.most_common())
    print(f"{sum(map(bool, codes))} of {len(codes)} runs warn{named}.")
