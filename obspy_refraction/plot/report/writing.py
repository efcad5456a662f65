"""One self-contained HTML page about a result."""

import matplotlib.pyplot as plt

from obspy_refraction.core.errors import RefractionError
from obspy_refraction.core.files import PathLike, check_output
from obspy_refraction.core.result import Result
from obspy_refraction.core.survey import Survey
from obspy_refraction.io.records.surveys import read_survey
from obspy_refraction.io.text.lines import write_text
from obspy_refraction.plot.report import gathers, holes, page, provenance, sections, verdict
from obspy_refraction.plot.report.subject import Subject

SECTIONS = {
    "Verdict": verdict.verdict,
    "Doubts": verdict.doubt_list,
    "Layout": sections.layout,
    "Gathers": gathers.gathers,
    "Time-distance curves": sections.curves,
    "Shot checks": sections.checks,
    "Residuals": sections.residuals,
    "Model": sections.model,
    "Holes": holes.holes,
    "Statics": sections.statics,
    "Before and after statics": sections.moveout,
    "Options and versions": provenance.reproduction,
}


def write_report(result: Result, path: PathLike, *, survey: Survey | None = None) -> None:
    """Save one HTML page with a verdict on `result`, its doubts, and the figures to judge it by.

    The page holds no script and needs no other file.

    Parameters
    ----------
    result
        A `Statics`, the result of any method, or `Picks`.
    path
        The file to write.
    survey
        The survey that was picked, or anything that `read_survey` takes, to show gathers too.

    Examples
    --------
    >>> from obspy_refraction import LayeredGround, line_layout, slope_intercept, synthesize
    >>> synthetic = synthesize(LayeredGround([800, 2400], [10]), line_layout(24, 5.0))
    >>> path = getfixture("tmp_path") / "report.html"
    >>> write_report(slope_intercept(synthetic.picks), path)
    >>> "Residuals" in path.read_text(encoding="utf-8")
    True
    """
    if not isinstance(result, Result):
        raise RefractionError(
            f"A report is written of statics, picks or a method's result, not of a "
            f"{type(result).__name__}. Give the result first, and then the path."
        )
    survey = None if survey is None else read_survey(survey)
    check_output(path, survey.reader.paths if survey else ())
    subject = Subject(result, survey)
    # The user's own style could call LaTeX on file names, or draw white on white.
    with plt.ioff(), plt.style.context("default"):
        blocks = {title: list(section(subject)) for title, section in SECTIONS.items()}
    write_text(page.document(subject.headline, blocks), path)
