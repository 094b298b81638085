"""`twoshot calibrate flat`."""

from twoshot.pipeline.cli import calibration_flags as shared
from twoshot.pipeline.cli import flags
from twoshot.pipeline.cli.terminal import print_result, running


def command(
    sources: shared.Sources = None,
    rig: shared.RigToUpdate = shared.DEFAULT_RIG,
    out: shared.OutOrBeside = None,
    mask: flags.MaskFile = None,
    distance_mm: shared.DistanceMm = None,
    focal_mm: shared.FocalMm = None,
    sensor_mm: shared.SensorMm = None,
    reflectance: shared.Reflectance = None,
    flash: shared.FlashShot = None,
    ambient: shared.AmbientShot = None,
    overwrite: flags.Overwrite = False,
    no_report: flags.NoReport = False,
    open_report: flags.OpenReport = False,
    as_json: flags.AsJson = False,
) -> None:
    """Measure fall-off, beam shape and vignetting from a card.

    Photograph a plain matt card under each light in turn, square to the lens and where the object will be.
    This keeps flat objects from coming out as bowls.

    \b
    Example:
      twoshot calibrate flat FOLDER --rig rig.toml
    """
    with running(as_json):
        from twoshot.pipeline.commands.calibrate.flat import calibrate_flat

        result = calibrate_flat(
            sources,
            rig=rig,
            out=out,
            mask=mask,
            distance_mm=distance_mm,
            focal_mm=focal_mm,
            sensor_mm=sensor_mm,
            reflectance=reflectance,
            flash=flash,
            ambient=ambient,
            overwrite=overwrite,
            report=not no_report,
        )
    print_result(result, as_json=as_json, open_report=open_report)
