"""The validation statistics, as one netCDF file and a CSV file for each table."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np

from polro.calibration.profile import HEIGHTS_KM
from polro.products.netcdf import Content, common_attributes
from polro.products.variables import HEIGHT, TEXT, Variable
from polro.records import OWN_CALIBRATION
from polro.validation import statistics
from polro.validation.classes import LIMITS_MM_H
from polro.validation.model import GROUPS, snow_fit
from polro.validation.rain_probability import PROBABILITY_EDGES, Reliability, reliability
from polro.validation.statistics import Exceedance, Moments
from polro.validation.sums import ValidationSums

_SUMMARY = (
    "Statistics of the calibrated phase against IMERG rain and IR brightness temperature under the 6 km footprint."
)
_HELD_OUT = "Rain-free figures come from patterns that had not seen the occultations."
Table = dict[str, Any]


def _add(content: Content, name: str, dimensions: tuple[str, ...], values: Any, units: str | None, text: str) -> None:
    dtype = {"U": TEXT, "i": "i4", "f": "f8"}[np.asarray(values).dtype.kind]
    kind = "coordinate" if dimensions == (name,) else "qualityInformation"
    labels = [f"{dimension}_name" for dimension in dimensions if _has(content, f"{dimension}_name")]
    extra = {"coordinates": " ".join(labels)} if labels else {}
    content.add(Variable(name, dtype, units, text, kind), dimensions, values, **extra)


def _has(content: Content, name: str) -> bool:
    return any(variable[0] == name for variable in content.variables)


def _moments(content: Content, prefix: str, dimensions: tuple[str, ...], moments: Moments, what: str) -> Table:
    _add(content, f"{prefix}_count", dimensions, moments.count, "1", f"occultations in {what}")
    _add(content, f"{prefix}_mean", dimensions, moments.mean_mm, "mm", f"mean of {what}")
    _add(content, f"{prefix}_std", dimensions, moments.deviation_mm, "mm", f"standard deviation of {what}")
    return {"count": moments.count.ravel(), "mean_mm": moments.mean_mm.ravel(), "std_mm": moments.deviation_mm.ravel()}


def _class_and_height(sums: ValidationSums) -> Table:
    return {"rain_class": np.repeat(sums.classes, len(HEIGHTS_KM)), "height_km": np.tile(HEIGHTS_KM, len(sums.classes))}


def _by_height(content: Content, sums: ValidationSums) -> Table:
    content.add(HEIGHT, ("height",), HEIGHTS_KM)
    _add(content, "rain_class_name", ("rain_class",), sums.classes, None, "rain class, with R in mm h-1")
    return _class_and_height(sums) | _moments(
        content, "dphi", ("rain_class", "height"), statistics.by_height(sums), "dphi"
    )


def _wave_by_height(content: Content, sums: ValidationSums) -> Table:
    moments, what = statistics.wave_by_height(sums), "dphi_wave, where its retrieval is trusted"
    return _class_and_height(sums) | _moments(content, "dphi_wave", ("rain_class", "height"), moments, what)


def _retrieval_flags(content: Content, sums: ValidationSums) -> Table:
    (names, counts), by = zip(*statistics.retrieval_counts(sums).items(), strict=True), ("retrieval_flag",)
    _add(content, "retrieval_flag_name", by, names, None, "retrieval flag, or none")
    _add(content, "retrieval_flag_count", by, counts, "1", "occultations with the flag; one may have several")
    return {"retrieval_flag": names, "count": counts}


def _departure_by_height(content: Content, sums: ValidationSums) -> Table:
    moments, what = statistics.departure_by_height(sums), "dphi minus dphi_expected"
    return _class_and_height(sums) | _moments(content, "departure", ("rain_class", "height"), moments, what)


def _departure_by_class(content: Content, sums: ValidationSums) -> Table:
    (moments, expected), by = statistics.departure_by_class(sums), ("rain_class",)
    _add(content, "layer_expected_mean", by, expected, "mm", "mean of the expected 0-10 km mean")
    figures = _moments(content, "layer_departure", by, moments, "the 0-10 km mean, observed minus expected")
    return {"rain_class": sums.classes, "expected_mm": expected} | figures


def _model_by_height(content: Content, sums: ValidationSums) -> Table:
    (moments, model), by = statistics.model_departure_by_height(sums), ("model_group", "height")
    _add(content, "model_group_name", by[:1], GROUPS, None, "group of occultations, by the weather model's phase")
    _add(content, "dphi_model_mean", by, model, "mm", "mean of dphi_model")
    what = "observed minus dphi_model, where observed is dphi_wave if that is trusted, and otherwise dphi"
    places = {"group": np.repeat(GROUPS, len(HEIGHTS_KM)), "height_km": np.tile(HEIGHTS_KM, len(GROUPS))}
    return places | {"model_mm": model.ravel()} | _moments(content, "model_departure", by, moments, what)


def _snow_coefficient(content: Content, sums: ValidationSums) -> Table:
    fit, units = snow_fit(sums.snow_squares, sums.snow_products), "mm km-1 m3 g-1"
    _add(content, "snow_coefficient", (), fit.coefficient, units, "Kdp of 1 g m-3 of the model's snow that fits best")
    _add(content, "snow_coefficient_uncertainty", (), fit.standard_error, units, "standard error of snow_coefficient")
    _add(content, "snow_coefficient_count", (), fit.occultations, "1", "occultations in the fit of snow_coefficient")
    return {
        "count": [fit.occultations],
        "kdp_mm_per_km_for_1_g_m3": np.array([fit.coefficient]),
        "standard_error": np.array([fit.standard_error]),
    }


def _reliability(content: Content, found: Reliability) -> Table:
    edges, limits, by = np.array(PROBABILITY_EDGES), np.array(LIMITS_MM_H), ("probability_limit", "probability_bin")
    _add(content, "probability_limit", by[:1], limits, "mm h-1", "rain rate whose probability is given")
    _add(content, "probability_bin_from", by[1:], edges[:-1], "1", "least probability in the bin")
    _add(content, "reliability_count", by, found.count, "1", "occultations of held-out days in the bin")
    _add(content, "reliability_probability", by, found.forecast, "1", "mean probability in the bin")
    _add(content, "reliability_observed", by, found.observed, "1", "share of the bin with rain above the limit")
    return {
        "rain_above_mm_h": np.repeat(limits, len(edges) - 1),
        "probability_from": np.tile(edges[:-1], len(limits)),
        "probability_to": np.tile(edges[1:], len(limits)),
        "count": found.count.ravel(),
        "mean_probability": found.forecast.ravel(),
        "observed_share": found.observed.ravel(),
    }


def _skill(content: Content, found: Reliability) -> Table:
    by = ("probability_limit",)
    _add(content, "probability_count_above", by, found.above, "1", "scored occultations with rain above the limit")
    _add(content, "brier_score", by, found.brier, "1", "mean squared error of the probability on held-out days")
    _add(content, "brier_skill", by, found.skill, "1", "share of the plain frequency's Brier score that is gained")
    counts = {"rain_above_mm_h": LIMITS_MM_H, "count": found.count.sum(axis=1), "count_above": found.above}
    return counts | {"brier_score": found.brier, "brier_skill": found.skill}


def _by_rain(content: Content, sums: ValidationSums) -> Table:
    moments, rain, central = statistics.by_rain(sums)
    edges, bins = np.array(statistics.RAIN_EDGES_MM_H), ("rain_bin",)
    _add(content, "rain_bin_from", bins, edges[:-1], "mm h-1", "least rain in the bin, which reaches to the next")
    _add(content, "rain_bin_mean", bins, rain, "mm h-1", "mean rain in the bin")
    _add(content, "layer_low", bins, central[:, 0], "mm", "7.5th percentile of the 0-10 km mean")
    _add(content, "layer_high", bins, central[:, 1], "mm", "92.5th percentile of the 0-10 km mean")
    return (
        {"rain_from_mm_h": edges[:-1], "rain_below_mm_h": edges[1:], "rain_mean_mm_h": rain}
        | _moments(content, "layer", bins, moments, "the 0-10 km mean")
        | {"percentile_7.5_mm": central[:, 0], "percentile_92.5_mm": central[:, 1]}
    )


def _exceedance(content: Content, name: str, rows: str, limit: str, units: str, table: Exceedance) -> Table:
    if not _has(content, f"{rows}_name"):
        _add(content, f"{rows}_name", (rows,), table.classes, None, "class of the 0-10 km mean, in mm")
    _add(content, limit, (limit,), table.limits, units, limit.replace("_", " "))
    _add(content, f"{name}_count", (rows,), table.count, "1", "occultations in the class")
    _add(content, name, (rows, limit), table.percent, "percent", "share of the class that is above the limit")
    unit = units.replace(" h-1", "_h")
    above = {f"percent_above_{value:g}_{unit}": table.percent[:, i] for i, value in enumerate(table.limits)}
    return {rows: table.classes, "count": table.count} | above


def _by_transmitter(content: Content, sums: ValidationSums) -> Table:
    groups, moments = statistics.by_transmitter(sums)
    prn, svn, block = zip(*groups, strict=True)
    _add(content, "transmitter_name", ("transmitter",), prn, None, "constellation and PRN")
    _add(content, "transmitter_svn", ("transmitter",), svn, "1", "space vehicle number, or 0 if unknown")
    _add(content, "transmitter_block", ("transmitter",), block, None, "GPS block")
    figures = _moments(content, "transmitter", ("transmitter",), moments, "rain-free dphi at 3 km")
    return {"transmitter": prn, "svn": svn, "block": block} | figures


def _by_block(content: Content, sums: ValidationSums) -> Table:
    groups, moments = statistics.by_block(sums)
    blocks = [block for (block,) in groups]
    _add(content, "block_name", ("block",), blocks, None, "GPS block")
    return {"block": blocks} | _moments(content, "block", ("block",), moments, "rain-free dphi at 3 km")


def statistics_files(
    sums: ValidationSums, days: Sequence[date], settings: Mapping[str, Any], calibration_source: str = OWN_CALIBRATION
) -> dict[str, bytes]:
    """Contents by file name."""
    from polro.products.csv_table import csv_bytes  # pandas is slow to import, and only workers need it

    simulated = bool(sums.simulated.any() or sums.model_simulated.any())
    whose = (
        _HELD_OUT if calibration_source == OWN_CALIBRATION else f"The phase is {calibration_source}'s own calibration."
    )
    content = Content(
        common_attributes("polro_validation", "Validation statistics", f"{_SUMMARY} {whose}", simulated, settings)
    )
    content.attributes |= {
        "time_coverage_start": str(min(days)),
        "time_coverage_end": str(max(days)),
        "calibration_source": calibration_source,
        "days": np.int32(len(days)),
        "occultations": np.int32(len(sums.svn)),
    }
    phase, rain = statistics.phase_given_rain(sums), statistics.rain_given_phase(sums)
    held_out = reliability(sums, settings["rain_model_min_events"])
    tables = {
        "by_height": _by_height(content, sums),
        "by_rain": _by_rain(content, sums),
        "table1_phase_given_rain": _exceedance(content, "phase_given_rain", "rain_class", "dphi_limit", "mm", phase),
        "table1_rain_given_phase": _exceedance(content, "rain_given_phase", "dphi_class", "rain_limit", "mm h-1", rain),
        "by_transmitter": _by_transmitter(content, sums),
        "by_block": _by_block(content, sums),
        "observed_minus_expected": _departure_by_class(content, sums),
        "observed_minus_expected_by_height": _departure_by_height(content, sums),
        "rain_probability_reliability": _reliability(content, held_out),
        "rain_probability_skill": _skill(content, held_out),
        "wave_by_height": _wave_by_height(content, sums),
        "retrieval_flags": _retrieval_flags(content, sums),
    }
    if sums.has_model:
        tables["observed_minus_model_by_height"] = _model_by_height(content, sums)
        tables["snow_coefficient"] = _snow_coefficient(content, sums)
    origin = "simulated" if simulated else "measured"
    files = {
        f"{name}.csv": csv_bytes(table | {"data": [origin] * len(table["count"])}) for name, table in tables.items()
    }
    return files | {"polro_validation.nc": content.as_netcdf4()}
