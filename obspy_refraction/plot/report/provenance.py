"""What it takes to run the job again: the command, the chosen values, the files and versions."""

import platform
import shlex
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from obspy_refraction.core.version import __version__
from obspy_refraction.plot.report import page
from obspy_refraction.plot.report.page import Block
from obspy_refraction.plot.report.subject import Subject

LIBRARIES = ("obspy", "numpy", "scipy", "numba", "pandas", "segyio", "pyproj", "matplotlib")
MOST_FILES = 40  # listed by name


def reproduction(subject: Subject) -> Iterator[Block]:
    if command := command_line():
        yield page.paragraph(f"The command, run in {Path.cwd()}:")
        yield page.preformatted(command)
    yield page.paragraph("What was read and found, with the values that were given or chosen:")
    steps = [subject.survey, subject.picks, subject.result]
    summaries = ["\n  ".join(step._describe()) for step in steps if step is not None]
    yield page.preformatted("\n".join(dict.fromkeys(summaries)))
    if subject.survey is not None and (paths := subject.survey.reader.paths):
        rows = [(path, _size(path)) for path in map(Path, paths[:MOST_FILES])]
        some = f", the first {MOST_FILES} of {len(paths)}" if len(paths) > MOST_FILES else ""
        yield page.table(f"Waveform files{some}", ["File", "Bytes"], rows)
    libraries = ", ".join(f"{name} {version(name)}" for name in LIBRARIES)
    yield page.paragraph(
        f"obspy-refraction {__version__}; Python {platform.python_version()} on "
        f"{platform.system()} {platform.machine()}; {libraries}."
    )


def command_line() -> str | None:
    """The running command, for a POSIX shell. That of any other program is not ours to show."""
    context = click.get_current_context(silent=True)
    if context is None or not context.command.callback.__module__.startswith("obspy_refraction."):
        return None
    words = ["obspy-refraction", str(context.info_name)]
    for parameter in context.command.params:
        name = str(parameter.name)
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            words += _words(parameter, context.params[name])
    return shlex.join(words)


def _words(parameter: click.Parameter, value: Any) -> list[str]:
    values = value if parameter.multiple or parameter.nargs == -1 else [value]
    if not isinstance(parameter, click.Option):
        return [_word(one) for one in values]
    flag = max(parameter.opts, key=len)
    if parameter.is_flag:
        return [flag] if value else parameter.secondary_opts[:1]
    if parameter.nargs > 1:
        return [word for one in values for word in (flag, *map(_word, one))]
    return [word for one in values for word in (flag, _word(one))]


def _word(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_word, value))
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _size(path: Path) -> str:
    return f"{path.stat().st_size:,}" if path.exists() else "no longer there"
