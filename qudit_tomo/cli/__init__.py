"""The `qudit-tomo` command."""

import logging
import os
import sys
import warnings
from collections.abc import Sequence

from qudit_tomo.cli.options import parser
from qudit_tomo.cli.output import check_names, note, rescue
from qudit_tomo.core.advice import for_command
from qudit_tomo.core.errors import TomographyError, TomographyWarning

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line `argv`, and return the exit status."""
    options = parser().parse_args(argv)
    logging.basicConfig(format="%(message)s")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", TomographyWarning)
            warnings.showwarning = lambda message, *_, **__: note(
                f"Warning: {for_command(message)}"
            )
            check_names(options)
            options.execute(options)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has left, as `head` does; without this, Python complains again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (TomographyError, KeyboardInterrupt) as error:
        failed = isinstance(error, TomographyError)
        said = [
            for_command(error) if failed else "Interrupted.",
            *getattr(error, "__notes__", ()),
        ]
        if not getattr(error, "recorded", False):
            said += rescue(error)
        note(f"qudit-tomo: {' '.join(said)}")
        return FAILED if failed else INTERRUPTED
    except (ValueError, TypeError, OSError) as error:
        note(f"qudit-tomo: error: {for_command(error)}")
        return BAD_INPUT
    return 0
