"""The layout of a command's --help."""

import re
from typing import Any

import click

RANGE = re.compile(r"  \[[^\]]*\bx[<>]=?[^\]]*\]$")
RANGE_NAME = re.compile(r"(INTEGER|FLOAT)( RANGE)?$")


class Flag(click.Option):
    def __init__(self, *names: Any, section: str = "Options", **settings: Any) -> None:
        super().__init__(*names, **settings)
        self.section = section


class Sectioned(click.Command):
    """Help with a section for each group of flags, and without the ranges that only guard."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for flag in self.get_params(ctx):
            if isinstance(flag, click.Option) and (record := flag.get_help_record(ctx)):
                usage, text = RANGE_NAME.sub(_letter, record[0]), RANGE.sub("", record[1])
                sections.setdefault(getattr(flag, "section", "Options"), []).append((usage, text))
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)


def _letter(kind: re.Match[str]) -> str:
    return "N" if kind[1] == "INTEGER" else "X"
