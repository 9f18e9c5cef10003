"""The layout of a command's --help."""

import re
from typing import Any

import click

# These sections come last, in this order. The others come first, in the order of their flags.
LAST_SECTIONS = ("Limits", "Model", "Detector", "Reading", "Output")
RANGE_NOTE = re.compile(r"  \[[^\]]*\bx[<>]=?[^\]]*\]$")
NUMBER_METAVAR = re.compile(r"(INTEGER|FLOAT)( RANGE)?$")


class SectionedOption(click.Option):
    """An option that --help lists under the heading `section`."""

    def __init__(self, *names: Any, section: str = "Options", **settings: Any) -> None:
        super().__init__(*names, **settings)
        self.section = section


class SectionedCommand(click.Command):
    """A command whose --help groups its flags, and leaves out click's notes on their ranges."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for option in self.get_params(ctx):
            if isinstance(option, click.Option) and (record := option.get_help_record(ctx)):
                usage = NUMBER_METAVAR.sub(_short_metavar, record[0])
                section = sections.setdefault(getattr(option, "section", "Options"), [])
                section.append((usage, RANGE_NOTE.sub("", record[1])))
        for title in sorted(sections, key=_section_order):
            with formatter.section(title):
                formatter.write_dl(sections[title])


def _section_order(title: str) -> int:
    return LAST_SECTIONS.index(title) if title in LAST_SECTIONS else -1


def _short_metavar(match: re.Match[str]) -> str:
    return "N" if match[1] == "INTEGER" else "X"
