"""Write reference.md from the package's own signatures and command help."""

import inspect
from pathlib import Path
from typing import Any

import click

import obspy_refraction as refraction
from obspy_refraction.cli.group import COMMANDS, main
from obspy_refraction.cli.pick_options import pick_file_options
from obspy_refraction.cli.survey_options import survey_options

OPENING = """# Reference

Made by `docs/make_reference.py`. `help(name)` in Python, and `--help` on a command, say more.
"""
SHARED = {"reading records": survey_options, "reading picks": pick_file_options}


def python_entry(name: str) -> str:
    thing = getattr(refraction, name)
    summary = " ".join(inspect.cleandoc(thing.__doc__).split("\n\n")[0].split())
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return f"- **`{name}`**  \n  {summary}"
    bare = [p.replace(annotation=p.empty) for p in inspect.signature(thing).parameters.values()]
    return f"- **`{name}`**`{inspect.Signature(bare)}`  \n  {summary}"


def flag_table(flags: list[Any]) -> str:
    context, rows = click.Context(main), ["| Flag | Meaning |", "|---|---|"]
    for flag in flags:
        words = flag.get_help_record(context)
        usage, meaning = (" ".join(text.split()).replace("|", "\\|") for text in words)
        rows.append(f"| `{usage}` | {meaning} |")
    return "\n".join(rows)


def command_entry(name: str, shared: dict[str, list[Any]]) -> str:
    command = main.get_command(click.Context(main), name)
    assert command is not None and command.help is not None
    flags = [flag for flag in command.params if isinstance(flag, click.Option)]
    present = {flag.name for flag in flags}
    groups = [group for group, them in shared.items() if {one.name for one in them} <= present]
    common = {flag.name for group in groups for flag in shared[group]}
    usage = " ".join(command.collect_usage_pieces(click.Context(command)))
    summary = " ".join(inspect.cleandoc(command.help).split("\n\n")[0].split())
    also = "".join(f" Takes the [flags for {g}](#flags-for-{g.replace(' ', '-')})." for g in groups)
    table = flag_table([flag for flag in flags if flag.name not in common])
    return f"### {name}\n\n`obspy-refraction {name} {usage}`\n\n{summary}{also}\n\n{table}\n"


def reference() -> str:
    shared = {name: add(lambda: None).__click_params__[::-1] for name, add in SHARED.items()}
    names = refraction.__all__
    return "\n".join(
        [
            OPENING,
            "## Python\n\n`import obspy_refraction as refraction`\n",
            *map(python_entry, names),
            "\n## Commands\n",
            *(command_entry(name, shared) for name in COMMANDS),
            *(f"### Flags for {name}\n\n{flag_table(flags)}\n" for name, flags in shared.items()),
        ]
    )


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference(), encoding="utf-8")
