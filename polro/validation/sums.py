"""What one day adds to the validation statistics."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from datetime import date
from itertools import chain

import numpy as np

from polro.arrays import BoolArray, FloatArray, IntArray
from polro.calibration.profile import HEIGHTS_KM, layer_mean_mm
from polro.flags import LevelQuality, RetrievalQuality
from polro.validation import model
from polro.validation.classes import RainClasses

TRANSMITTER_HEIGHT_KM = 3.0  # Padullés et al. 2020, figure 13

_OF_DPHI = ("count", "total_mm", "squares_mm2", "departure_count", "departure_total_mm", "departure_squares_mm2")
_OF_WAVE = ("wave_count", "wave_total_mm", "wave_squares_mm2")
_BY_CLASS = (*_OF_DPHI, *_OF_WAVE)


def _absent() -> np.ndarray:
    return np.empty(0)


@dataclass(frozen=True)
class ValidationSums:
    """Sums by class and height, then a few values for each occultation."""

    classes: tuple[str, ...]
    count: IntArray
    total_mm: FloatArray
    squares_mm2: FloatArray

    transmitter: tuple[str, ...]
    block: tuple[str, ...]
    svn: IntArray
    simulated: BoolArray
    rain_mm_h: FloatArray
    tb_k: FloatArray
    member: BoolArray  # (occultations, classes)
    layer_mean_mm: FloatArray
    dphi_3km_mm: FloatArray
    day: IntArray  # as an ordinal
    sound: BoolArray  # calibrated with a pattern, and without a phase jump
    expected_mean_mm: FloatArray

    # Observed minus expected, by class and height
    departure_count: IntArray
    departure_total_mm: FloatArray
    departure_squares_mm2: FloatArray

    # dphi_wave by class and height, and each occultation's flag. Days from before wave optics have none of these.
    wave_count: IntArray = field(default_factory=_absent)
    wave_total_mm: FloatArray = field(default_factory=_absent)
    wave_squares_mm2: FloatArray = field(default_factory=_absent)
    retrieval_flag: IntArray = field(default_factory=_absent)

    # Against a weather model: sums of `model.SHAPE`, then values for each occultation. All are 0 without a model.
    model_sums: FloatArray = field(default_factory=_absent)
    snow_squares: FloatArray = field(default_factory=_absent)
    snow_products: FloatArray = field(default_factory=_absent)
    model_simulated: BoolArray = field(default_factory=_absent)

    def __post_init__(self) -> None:
        if not self.model_sums.size:
            object.__setattr__(self, "model_sums", np.zeros(model.SHAPE))
            for name, kind in (("snow_squares", float), ("snow_products", float), ("model_simulated", bool)):
                object.__setattr__(self, name, np.zeros(len(self.svn), kind))
        if not self.wave_count.size:
            for name, like in zip(_OF_WAVE, (self.count, self.total_mm, self.squares_mm2), strict=True):
                object.__setattr__(self, name, np.zeros_like(like))
            object.__setattr__(self, "retrieval_flag", np.full(len(self.svn), RetrievalQuality.NO_WAVE_OPTICS.value))

    @property
    def has_model(self) -> bool:
        return bool(self.model_sums[0].any())

    @property
    def rain_free(self) -> BoolArray:
        return self.member[:, 0]


def _sums(member: BoolArray, values: FloatArray) -> tuple[IntArray, FloatArray, FloatArray]:
    weight, known = member.astype(float), np.nan_to_num(values)
    return (weight @ np.isfinite(values)).astype(np.int64), weight @ known, weight @ known**2


def _wave_sums(member: BoolArray, columns: dict[str, np.ndarray]) -> dict:
    dphi = np.where(member[0, :, None], columns["dphi_wave_held_out"], columns["dphi_wave"]).astype(float)
    dphi[columns["level_flag"] & LevelQuality.UNTRUSTED_RETRIEVAL.value != 0] = np.nan
    flags = columns["retrieval_flag"].astype(np.int64)
    return dict(zip(_OF_WAVE, _sums(member, dphi), strict=True), retrieval_flag=flags)


def validation_sums(
    day: date, columns: dict[str, np.ndarray], sound: BoolArray, classes: RainClasses
) -> ValidationSums:
    """From a day's product variables. Rain-free occultations count with the pattern that has not seen them."""
    rain, tb = columns["rain_mean_6km"].astype(float), columns["tb_min_6km"].astype(float)
    member = classes.members(rain, tb)
    dphi = np.where(member[0, :, None], columns["dphi_held_out"], columns["dphi"]).astype(float)
    by_class: dict = dict(
        zip(_OF_DPHI, (*_sums(member, dphi), *_sums(member, dphi - columns["dphi_expected"])), strict=True)
    )
    return ValidationSums(
        classes=tuple(classes.names),
        **by_class,
        **(_wave_sums(member, columns) if "dphi_wave" in columns else {}),
        **(model.model_sums(columns, member[0]) if "dphi_model" in columns else {}),
        transmitter=tuple(map(str, columns["transmitter"])),
        block=tuple(map(str, columns["block"])),
        svn=columns["svn"].astype(np.int64),
        simulated=columns["simulated"].astype(bool),
        rain_mm_h=rain,
        tb_k=tb,
        member=member.T,
        layer_mean_mm=np.array([layer_mean_mm(profile) for profile in dphi]),
        dphi_3km_mm=dphi[:, np.searchsorted(HEIGHTS_KM, TRANSMITTER_HEIGHT_KM)],
        day=np.full(len(rain), day.toordinal()),
        sound=sound,
        expected_mean_mm=columns["dphi_expected_mean_0_10km"].astype(float),
    )


def add_days(days: Sequence[ValidationSums]) -> ValidationSums:
    """Days that were published with other class limits count toward the classes that they had."""
    classes = tuple(dict.fromkeys(chain.from_iterable(day.classes for day in days)))
    places = [np.array([[name == own for own in day.classes] for name in classes]) for day in days]
    added: dict = {"classes": classes}
    for name in (part.name for part in fields(ValidationSums)[1:]):
        values = [getattr(day, name) for day in days]
        if name in _BY_CLASS:
            added[name] = sum(place @ value for place, value in zip(places, values, strict=True))
        elif name == "model_sums":
            added[name] = sum(values)
        elif name == "member":
            added[name] = np.concatenate([value @ place.T for place, value in zip(places, values, strict=True)])
        else:
            added[name] = tuple(chain(*values)) if isinstance(values[0], tuple) else np.concatenate(values)
    return ValidationSums(**added)
