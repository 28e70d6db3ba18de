"""The command line: its parser, one file per command, and terminal output."""

from softrod.cli.parser import main

__all__ = ["main"]
