"""The command line. It parses and prints; the work is done by the layers below."""

from mecopt.cli.app import main

__all__ = ["main"]
