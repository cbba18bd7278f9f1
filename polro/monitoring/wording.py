"""Each check's title, unit and advice, by name. The names stand in stored results, so they never change."""

from typing import NamedTuple


class Wording(NamedTuple):
    title: str
    unit: str
    advice: str


_ACCEPT = "if the change is to stay, run `polro accept` with its first day."
_NOISE = "Treat weak signals with care, and look for a noisy receiver or a pattern that no longer fits."
_FETCH = (
    "Fetch the missing or damaged granules and run the day again; until then those occultations have no rain class."
)
_RAIN = "If bias and scatter are sound, distrust the rain: check IMERG's grid and time with `polro inspect`."
_PORT = f"Ask the provider about the port's antenna, cable and amplifier; {_ACCEPT}"

WORDING = {
    "feed": Wording(
        "Age of the newest occultation", "h", "See whether files reach the source and the daily run starts."
    ),
    "schedule": Wording(
        "Time since a scheduled run began", "h", "See whether `polro serve` runs, and what its last daily run logged."
    ),
    "runs": Wording("Runs that failed or crashed", "", "Remove the cause, and run the same days again."),
    "failed_days": Wording("Days that could not be processed", "", "Remove the cause, and run them again."),
    "transmitter_table": Wording(
        "Profiles past the transmitter table", "%", "Set `transmitter_table` to a current IGS satellite metadata file."
    ),
    "solar_flux_table": Wording(
        "Profiles past the solar flux table", "%", "Set `space_weather` to a current CelesTrak file."
    ),
    "latency": Wording("Time from occultation to product", "h", "Find whether the provider or the schedule is late."),
    "products": Wording("Readable products", "", "Reprocess the day: its product is missing or damaged."),
    "count": Wording("Occultations found", "", f"Look for missing files at the source; {_ACCEPT}"),
    "rejections": Wording(
        "Occultations rejected", "%", "Read the reasons in the catalogue, and `polro inspect` a file."
    ),
    "imerg_coverage": Wording("IMERG coverage", "%", _FETCH),
    "infrared_coverage": Wording("IR coverage", "%", _FETCH),
    "bias": Wording("Rain-free bias", "mm", "Hold back the products, and reprocess them once a pattern fits the day."),
    "bias_change": Wording(
        "Rain-free bias against the baseline",
        "mm",
        f"Hold back the products, and ask the provider what changed in the receiver or its processing; {_ACCEPT}",
    ),
    "scatter_2km": Wording("Rain-free scatter at 2 km", "mm", _NOISE),
    "scatter_3km": Wording("Rain-free scatter at 3 km", "mm", _NOISE),
    "scatter_8km": Wording("Rain-free scatter at 8 km", "mm", _NOISE),
    "scatter_change": Wording(
        "Rain-free scatter against the baseline",
        "%",
        f"Look at the SNR and the pattern's drift to tell noise from a changed antenna; {_ACCEPT}",
    ),
    "bump": Wording("Bump at the tracking transition", "mm", "Distrust 7 to 9 km, and look for slips left in there."),
    "bump_change": Wording(
        "Transition bump against the baseline", "mm", f"Ask the provider whether the tracking has changed; {_ACCEPT}"
    ),
    "snr_h": Wording("Change of the SNR at port H", "dB", _PORT),
    "snr_v": Wording("Change of the SNR at port V", "dB", _PORT),
    "bias_drift": Wording(
        "Slow drift of the rain-free bias", "mm", f"The pattern follows it; ask the provider what is ageing; {_ACCEPT}"
    ),
    "snr_drift": Wording("Slow drift of the SNR", "dB", _PORT),
    "transmitter": Wording(
        "Most outlying transmitter", "mm", "Leave its occultations out of analyses, and read the notices about it."
    ),
    "false_alarms": Wording(
        "False alarms without rain", "%", "If bias and scatter are sound, check the place and time of IMERG and IR."
    ),
    "detection": Wording("Detection of rain", "%", _RAIN),
    "rain_agreement": Wording("Correlation of phase and rain", "", _RAIN),
    "pattern_age": Wording(
        "Age of the pattern", "days", "Refresh the pattern and reprocess; see whether days are being kept out of it."
    ),
    "pattern_coverage": Wording(
        "Pattern coverage",
        "%",
        "Process more days with IMERG and IR, then reprocess any that is not provisional: errors reach millimetres.",
    ),
    "pattern_drift": Wording(
        "Drift of the pattern",
        "mm",
        "Check the attitude; if the antenna has changed for good, run `polro accept --new-antenna` with the first day.",
    ),
    "quiet_share": Wording(
        "Rain-free occultations with a quiet ionosphere", "%", "Raise `max_faraday_deg`, or the pattern will grow old."
    ),
    "faraday_trend": Wording(
        "Residual for 10 degrees of Faraday rotation",
        "mm",
        "Distrust occultations with a large rotation, and consider a lower `max_faraday_deg`.",
    ),
}
