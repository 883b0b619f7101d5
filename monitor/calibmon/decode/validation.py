"""The rules for one record, each with its reason for a rejection.

`bulk` is only a short cut: a record that it accepts would get the same result here.
"""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from calibmon.config.mapping import FIELDS, SENT_KINDS, Constants, FieldName
from calibmon.config.monitors import MonitorSettings
from calibmon.config.settings import Settings
from calibmon.decode import fields, measurements, words
from calibmon.decode.formats import ABSENT, WITHDRAWN, Record
from calibmon.decode.reasons import RefusedError
from calibmon.model.outcomes import is_word
from calibmon.model.records import Floats, Side, StreamKey, Target
from calibmon.model.times import DAY, LONGEST_LEAD, round_lead
from calibmon.support.text import show


class DistributionKey(NamedTuple):
    """What the streams derived from one distribution share."""

    series: str
    model: str
    lead: int | None
    form: Literal["ensemble", "normal", "quantiles", "categorical"]
    # What each of its numbers is for.
    levels: tuple[float, ...] = ()
    classes: tuple[str, ...] = ()


class ValidRecord(NamedTuple):
    target: Target | DistributionKey
    time: float
    id: str
    value: float = math.nan  # NaN withdraws. Of an interval the lower bound, of a normal the mean
    second: float = math.nan  # the upper bound, or the standard deviation
    numbers: Floats | None = None  # members, quantiles, or the chances of classes
    missing: int = 0  # values that were dropped
    word: str | None = None  # if `value` is the code of one


class Validator:
    def __init__(
        self,
        settings: Settings,
        side: Side,
        names: Mapping[FieldName, str | None],
        constants: Constants,
        flat: bool,
    ) -> None:
        """`names` are what errors call the fields. `flat` says that they cannot be paths."""
        self._side, self._constants, self._flat = side, constants, flat
        self._names = {field: names.get(field) or field for field in FIELDS}
        self._lead = fields.duration("lead_time", constants.lead_time)
        self._level = fields.level("level", constants.level)
        self._last_members: tuple[Any, dict[int, Floats | RefusedError]] = None, {}
        self._last_classes: tuple[Any, tuple[str, ...]] = None, ()
        # The engine refuses a series that no monitor matches.
        unmatched = MonitorSettings()
        self.monitor: Callable[[str], MonitorSettings] = lru_cache(2**14)(
            lambda series: settings.monitor_for(series) or unmatched
        )

    def record(
        self, record: Record, now: float, known_time: int = 0, target: Any = None
    ) -> ValidRecord:
        """Raises RefusedError. `now` is in microseconds.

        A time and a target that the bulk reading has found need not be read again.
        """
        series = self.series(record.series)
        record_id = fields.label(self._names["id"], record.id) or ""
        time = known_time or fields.instant(self._names["valid_time"], record.valid_time)
        if time is None and not (self._side == "verification" and record_id):
            raise self._missing("valid_time")
        monitor = self.monitor(series)
        if self._side == "verification":
            value = self._verification(monitor, record, time, now)
            missing: int = math.isnan(value) and record.value is not WITHDRAWN
            time_or_nan = math.nan if time is None else time
            word = record.value.strip() if is_word(value) else None
            return ValidRecord(series, time_or_nan, record_id, value, missing=missing, word=word)

        assert time is not None
        if target is None or record.issue_time is not None:
            target = self.stream(
                series,
                record.model,
                record.kind,
                record.level,
                record.threshold,
                record.lead_time,
                self._since_issue(monitor, record, time),
            )
        if isinstance(target, DistributionKey) and target.form != "normal":
            target, numbers = self._numbers(monitor, record, target)
            missing = 0 if record.value is WITHDRAWN else int(np.count_nonzero(np.isnan(numbers)))
            if missing and target.form == "ensemble":
                numbers = numbers[~np.isnan(numbers)]
            return ValidRecord(target, time, record_id, numbers=numbers, missing=missing)
        if record.value is WITHDRAWN:
            return ValidRecord(target, time, record_id)
        value, second = self._forecast(monitor, record, target)
        return ValidRecord(target, time, record_id, value, second, missing=math.isnan(value))

    def identify(
        self, record: Record, known_time: int
    ) -> tuple[str | None, int | None, str | None]:
        """The series, time and id of a refused record, as far as they can be read."""
        return (
            _if_readable(fields.label, record.series) or self._constants.series,
            known_time or _if_readable(fields.instant, record.valid_time),
            _if_readable(fields.label, record.id),
        )

    def series(self, given: Any) -> str:
        series = fields.label(self._names["series"], given) or self._constants.series
        if series is None:
            raise self._missing("series")
        return series

    def stream(
        self,
        series: Any,
        model: Any,
        kind: Any,
        level: Any,
        threshold: Any,
        lead_time: Any,
        since_issue: int | None = None,
    ) -> StreamKey | DistributionKey:
        """From the fields as they were sent, and the rounded lead that `issue_time` gives."""
        names, constants = self._names, self._constants
        series = self.series(series)
        model = fields.label(names["model"], model) or constants.model or "default"
        kind = fields.word(names["kind"], kind, "unknown_kind") or constants.kind
        lead = fields.duration(names["lead_time"], lead_time, self.monitor(series).allow_nowcasts)
        if lead is None:
            lead = self._lead if since_issue is None else since_issue
        match kind:
            case None:
                raise self._missing("kind")
            case "ensemble" | "normal" | "categorical":
                return DistributionKey(series, model, lead, kind)
            case "mean":
                return StreamKey(series, model, kind, lead=lead)
            case "probability":
                return self._of_event(series, model, lead, threshold, constants.threshold)
            case "quantile" | "interval":
                if level := fields.level(names["level"], level) or self._level:
                    return StreamKey(series, model, kind, level, lead=lead)
                if kind == "quantile":
                    return DistributionKey(series, model, lead, "quantiles")
                raise RefusedError("bad_level", f"an interval needs {names['level']}, such as 0.8")
        known = f"{', '.join(SENT_KINDS[:-1])} or {SENT_KINDS[-1]}"
        raise RefusedError("unknown_kind", f"{names['kind']} {show(kind)} is not {known}")

    def _of_event(self, series: str, model: str, lead: int | None, *thresholds: Any) -> StreamKey:
        """A probability's stream, by the first of the thresholds that is not missing."""
        name = self._names["threshold"]
        for given in thresholds:
            if type(given) is str and given.lstrip().startswith("=="):
                category = words.named_class(self.monitor(series), name, given.lstrip()[2:])
                return StreamKey.of_class(series, model, lead, category)
            if event := fields.threshold(name, given):
                return StreamKey(series, model, "probability", None, event[0], lead, event[1])
        return StreamKey(series, model, "probability", lead=lead)

    def _since_issue(self, monitor: MonitorSettings, record: Record, time: int) -> int | None:
        name = self._names["issue_time"]
        issued = fields.instant(name, record.issue_time)
        if issued is None:
            return None
        if issued > time and not monitor.allow_nowcasts:
            raise RefusedError(
                "issued_after_valid_time",
                f"{name} is after {self._names['valid_time']}{fields.NOWCASTS}",
            )
        if abs(time - issued) > LONGEST_LEAD:
            raise RefusedError("bad_lead", f"{name} is more than 100 years from the valid time")
        return int(round_lead(time - issued, monitor.lead_step or 0))

    def _verification(
        self, monitor: MonitorSettings, record: Record, time: int | None, now: float
    ) -> float:
        if time is not None and time > now + DAY:
            day = np.datetime64(time, "us").astype("datetime64[s]")
            raise RefusedError(
                "future_time", f"{self._names['valid_time']} {day}Z is more than a day ahead"
            )
        if record.value is WITHDRAWN:
            return math.nan
        outcome = words.outcome(monitor, record.value)
        return self._number(monitor, record, "value") if outcome is None else outcome

    def _forecast(
        self, monitor: MonitorSettings, record: Record, target: StreamKey | DistributionKey
    ) -> tuple[float, float]:
        """The value, and the second number of the kinds that have one."""
        names, second = self._names, math.nan
        if isinstance(target, DistributionKey):
            value = self._number(monitor, record, "value")
            if not math.isnan(value):
                second = self._number(monitor, record, "sd", in_range=False)
            if second < 0:
                raise RefusedError("bad_sd", f"{names['sd']} {show(second)} is negative")
        elif target.kind == "interval":
            if record.lower is not ABSENT or not self._withdraws(monitor, record):
                value = self._number(monitor, record, "lower")
                second = self._number(monitor, record, "upper")
            else:
                value = math.nan
            if value > second:
                raise RefusedError(
                    "crossed_bounds",
                    f"{names['lower']} {show(value)} is above {names['upper']} {show(second)}",
                )
        elif target.kind == "probability":
            value = self._number(monitor, record, "value", in_range=False)
            return measurements.probability(names["value"], value), second
        else:
            return self._number(monitor, record, "value"), second
        return (math.nan, math.nan) if math.isnan(value + second) else (value, second)

    def _numbers(
        self, monitor: MonitorSettings, record: Record, target: DistributionKey
    ) -> tuple[DistributionKey, Floats]:
        """The members, quantiles or chances, with NaN for those that are missing."""
        if target.form == "ensemble":
            name = self._names["members"]
            if record.members is None and not self._withdraws(monitor, record):
                raise self._missing("members")
            if record.members is None or record.value is WITHDRAWN:
                return target, np.empty(0)
            given = fields.members(name, record.members)
            return target, self._members(monitor, given)
        if target.form == "categorical":
            return self._chances(monitor, record, target)
        name = self._names["quantiles"]
        if record.quantiles is None:
            raise RefusedError(
                "bad_level", f"a quantile needs {self._names['level']}, such as 0.9, or {name}"
            )
        levels, given = fields.quantiles(name, record.quantiles)
        given = [None] * len(levels) if record.value is WITHDRAWN else given
        numbers = measurements.many(monitor, name, given, "bad_quantiles", levels)
        return target._replace(levels=levels), numbers

    def _chances(
        self, monitor: MonitorSettings, record: Record, target: DistributionKey
    ) -> tuple[DistributionKey, Floats]:
        name, given = self._names["probabilities"], record.probabilities
        if given is None:
            raise self._missing("probabilities")
        # Most forecasts name the same classes as the one before.
        spelling = (id(monitor), *given) if type(given) is dict else None
        if spelling is None or spelling != self._last_classes[0]:
            self._last_classes = spelling, words.classes(monitor, name, given)
        classes = self._last_classes[1]
        chances = [None] * len(classes) if record.value is WITHDRAWN else list(given.values())
        numbers = measurements.probabilities(monitor, name, chances, classes)
        return target._replace(classes=classes), numbers

    def _members(self, monitor: MonitorSettings, given: list[Any]) -> Floats:
        """A list that stands beside the items of `each` is read once for all of them."""
        if self._last_members[0] is not given:
            self._last_members = given, {}
        read = self._last_members[1]
        if (members := read.get(id(monitor))) is None:
            try:
                members = measurements.many(monitor, self._names["members"], given, "bad_members")
            except RefusedError as error:
                members = error.bare()
            read[id(monitor)] = members
        if isinstance(members, RefusedError):
            raise members.bare()
        return members

    def _withdraws(self, monitor: MonitorSettings, record: Record) -> bool:
        """A null `value` also withdraws an interval or an ensemble, which have no `value`."""
        if record.value is ABSENT or record.value is WITHDRAWN:
            return record.value is WITHDRAWN
        return math.isnan(self._number(monitor, record, "value"))

    def _number(
        self, monitor: MonitorSettings, record: Record, field: FieldName, in_range: bool = True
    ) -> float:
        if (given := getattr(record, field)) is ABSENT:
            raise self._missing(field)
        return measurements.one(monitor, self._names[field], given, "bad_value", in_range)

    def _missing(self, field: FieldName) -> RefusedError:
        name = self._names[field]
        if self._flat and "." in name:
            mend = "rename reads only the top level, and kafka.inputs reads nested fields"
            return RefusedError("missing_field", f"{name} is missing; {mend}")
        return RefusedError("missing_field", f"{name} is missing")


def _if_readable(read: Callable[[str, Any], Any], given: Any) -> Any:
    try:
        return None if given is None else read("", given)
    except RefusedError:
        return None
