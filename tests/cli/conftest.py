import json
import shlex
import shutil

import pytest

from qudit_tomo.cli import main
from tests.helpers import SAMPLES


@pytest.fixture
def command(folder, capsys):
    for sample in SAMPLES.glob("*.*"):
        shutil.copy(sample, folder)

    def command(line, status=0):
        try:
            found = main(shlex.split(line))
        except SystemExit as stop:
            found = stop.code
        out, err = capsys.readouterr()
        assert found == status, err
        return err if status else json.loads(out) if "--json" in line else out

    return command
