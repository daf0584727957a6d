"""A MkDocs hook that adds two pages: the README as the home page, and the reference."""

from pathlib import Path

from mkdocs.structure.files import File

import qudit_tomo
from qudit_tomo import experiment


def on_files(files, config):
    readme = (Path(__file__).parent.parent / "README.md").read_text(encoding="utf-8")
    names = [f"{m.__name__}.{name}" for m in (qudit_tomo, experiment) for name in m.__all__]
    reference = "# Reference\n\n" + "".join(f"::: {name}\n\n" for name in names)
    files.append(File.generated(config, "index.md", content=readme.replace("](docs/", "](")))
    files.append(File.generated(config, "reference.md", content=reference))
    return files
