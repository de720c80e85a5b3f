"""A calibration as a person reads it: parameters to paste, and a page of plots."""

from polytope_cbf.onboarding._calibration._estimate import AxisFit, Calibration


def _describe(fit: AxisFit) -> str:
    bounds, best, unit = fit.bounds, fit.bounds.best, fit.axis.unit
    accel = f"{best.accel:.2f} {unit}²" if best.accel < 2.0 * bounds.least_accel else "unclear"
    decel = f"{best.decel:.2f} {unit}²" if bounds.braked_at_limit else "unclear"
    return (
        f"Best fit for {fit.axis.name}: dead time {best.dead_time:.3f} s, lag {best.lag:.3f} s,"
        f" acceleration {accel}, braking {decel}"
    )


def parameter_text(calibration: Calibration) -> str:
    """YAML that goes under `ros__parameters`."""
    lines = [f"# {_describe(fit)}." for fit in calibration.fits]
    if all(fit.axis.name != "y" for fit in calibration.fits):
        lines.append("# The y values are a cautious guess; only the omni model uses them.")
    lines.append("# The worst that this drive allows, for this load and floor:")
    lines += [f"{key}: {value}" for key, value in calibration.params.items()]
    return "".join(f"{line}\n" for line in lines)


def page(name: str, calibration: Calibration, notes: list[str]) -> str:
    from polytope_cbf.report._speeds import Speeds, render_speeds

    plots = [
        Speeds(
            f"{axis.name} ({axis.unit})",
            trace.knots,
            trace.commands,
            trace.times,
            trace.measured,
            trace.fitted(bounds.best),
        )
        for axis, trace, bounds in calibration.fits
    ]
    return render_speeds(name, parameter_text(calibration), notes + calibration.warnings, plots)
