"""The `thin-layer` command."""

from pathlib import Path
from typing import Any

import click

from obspy_refraction.cli.common import Numbers, check_outputs, output_options, told, workers_option
from obspy_refraction.core.errors import RefractionError

DIAGNOSTICS = ("rays", "phase_velocities", "orders", "constants", "amplitudes", "extrema", "onsets")
NOT_DIAGNOSED = {"dip": 0, "source_depth": 0, "receiver_depth": 0, "source_wave": "P"}
MOST_OFFSETS = 1_000_000


class Offsets(Numbers):
    """Numbers with commas between them, or a range that includes its end."""

    name = "FIRST:LAST:STEP|N,N,..."

    def convert(self, value: Any, param: Any, ctx: Any) -> list[float]:
        if not (isinstance(value, str) and ":" in value):
            return super().convert(value, param, ctx)
        try:
            first, last, step = map(float, value.split(":"))
            count = int((last - first) / step + 1e-9) + 1 if (last - first) / step >= 0 else 0
        except (ValueError, ZeroDivisionError, OverflowError):
            count = 0
        if not 0 < count <= MOST_OFFSETS:
            self.fail(
                f"expected FIRST:LAST:STEP with 1 to {MOST_OFFSETS:,} offsets, but found {value!r}",
                param,
                ctx,
            )
        return [first + step * index for index in range(count)]


def _medium(_: click.Context, __: click.Parameter, value: list[float]) -> list[float]:
    if len(value) != 3:
        raise click.BadParameter(f"expected VP,VS,DENSITY, but found {len(value)} numbers")
    return value


def _required(flag: str, text: str) -> Any:
    return click.option(flag, type=float, required=True, help=text)


def _choice(flag: str, choices: list[str], text: str) -> Any:
    return click.option(
        flag, type=click.Choice(choices), default=choices[0], show_default=True, help=text
    )


MEDIUM: dict[str, Any] = {"type": Numbers(), "callback": _medium, "metavar": "VP,VS,DENSITY"}


@click.command()
@click.option("--host", required=True, help="The surrounding solid (m/s, kg/m3).", **MEDIUM)
@click.option("--layer", required=True, help="The faster layer in it.", **MEDIUM)
@_required("--depth", "To the top of the layer (m).")
@_required("--thickness", "Of the layer (m).")
@click.option("--offsets", type=Offsets(), required=True, help="Of the receivers (m).")
@_required("--frequency", "Dominant (Hz).")
@_required("--sample-interval", "Seconds.")
@_required("--duration", "Of each trace (s).")
@_choice("--method", ["full-wave", "rays"], "Exact, or quick and for thick layers at short range.")
@click.option("--start", type=float, default=0.0, help="Reduced time of the first sample (s).")
@click.option("--reduction-velocity", type=float, help="Start each trace offset/velocity later.")
@click.option("--direct-wave", is_flag=True, help="Include the direct wave.")
@_choice("--wavelet", ["spencer", "causal", "ricker", "klauder"], "The source's.")
@click.option("--cycles", type=int, default=4, show_default=True, help="Of the spencer wavelet.")
@click.option("--dip", type=float, default=0.0, help="Degrees, deepening towards +x.")
@click.option("--source-depth", type=float, default=0.0, help="Above, in or below the layer (m).")
@click.option("--receiver-depth", type=float, default=0.0, help="Likewise (m).")
@_choice("--source-wave", ["P", "S"], "The wave that the source sends.")
@_choice("--receiver-wave", ["P", "S", "both"], "The waves that are recorded.")
@_choice("--component", ["Z", "X"], "Vertical or in-line.")
@click.option("--cavity-radius", type=float, help="Of the source (m), for amplitudes in m/s.")
@click.option("--pressure", type=float, help="Peak, in the cavity (Pa).")
@output_options("The traces (.sgy).")
@click.option(
    "--diagnostics",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A folder for a table and a figure of each diagnostic.",
)
@workers_option
def command(
    host: list[float],
    layer: list[float],
    output: Path,
    plot: Path | None,
    overwrite: bool,
    diagnostics: Path | None,
    **options: Any,
) -> None:
    """Synthetic traces of the refracted arrival from a fast layer.

    \b
    Example:
      obspy-refraction thin-layer --host 2000,1155,2000 --layer 4000,2309,2400 \\
          --depth 200 --thickness 50 --offsets 300:1500:20 --frequency 60 \\
          --sample-interval 0.001 --duration 1 -o traces.sgy
    """
    from obspy_refraction.forward.medium import Medium
    from obspy_refraction.forward.thin_layer import thin_layer_response
    from obspy_refraction.io.records.surveys import read_survey
    from obspy_refraction.plot.axes import save_figure
    from obspy_refraction.plot.thin_layer import plot_response

    stems = [diagnostics / name for name in DIAGNOSTICS] if diagnostics else []
    extras = [stem.with_suffix(suffix) for stem in stems for suffix in (".csv", ".png")]
    check_outputs([output, plot, *extras], [], overwrite)
    media = Medium(*host), Medium(*layer)
    results = _diagnose(media, options) if diagnostics else []
    survey = read_survey(thin_layer_response(*media, **options))
    survey.write(output)
    if plot:
        save_figure(plot_response(survey, options["reduction_velocity"]), plot)
    click.echo(survey.summary(without=told))
    for stem, result in zip(stems, results, strict=True):
        result.write(stem.with_suffix(".csv"))
        save_figure(result.plot(), stem.with_suffix(".png"))
        click.echo(result.summary(without=told))


def _diagnose(media: tuple[Any, Any], options: dict[str, Any]) -> list[Any]:
    """The results, in the order of `DIAGNOSTICS`."""
    from obspy_refraction.forward.thin_layer import ThinLayer

    for name, usual in NOT_DIAGNOSED.items():
        if options[name] != usual:
            raise RefractionError(
                "The diagnostics are for P waves from a flat layer under the source and the "
                f"receivers. Leave out --{name.replace('_', '-')} or --diagnostics."
            )
    bed = ThinLayer(*media, options["depth"], options["thickness"])
    every = [abs(offset) for offset in options["offsets"]]
    offsets = [offset for offset in every if offset > bed._critical_offset] or every
    frequency, method = options["frequency"], options["method"]
    return [
        bed.rays(max(offsets)),
        bed.phase_velocities(offsets),
        bed.orders(offsets),
        bed.constants(),
        bed.amplitudes(offsets, [frequency / 4, frequency / 2, frequency], method),
        bed.extrema(offsets, frequency, method),
        bed.onsets(offsets, frequency, method),
    ]
