"""The flags that ask something of a state's fit, which other outcomes answer only in part."""

from argparse import Namespace

from qudit_tomo.cli.output import PICTURES

# The quantities of some sites, with their units.
OF_SITES = {"entropy": " bits", "renyi_entropy": " bits", "entanglement": " bits", "negativity": ""}
NAMES = ("method", "rank", "model", "target", "budget", "observable", *OF_SITES, *PICTURES)


def refuse_all_but(options: Namespace, answered: tuple[str, ...], reason: str) -> None:
    """Refuse the first other flag that was given. Not every subcommand has them all."""
    for name in NAMES:
        if name not in answered and getattr(options, name, None) is not None:
            raise ValueError(f"--{name.replace('_', '-')} {reason}")
