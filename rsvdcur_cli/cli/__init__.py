"""The command line. Nothing here loads NumPy until a command has work to do."""

from .commands import rsvdcur
from .exits import run


def main() -> None:
    """Run the command line, and exit with its status."""
    run(rsvdcur)
