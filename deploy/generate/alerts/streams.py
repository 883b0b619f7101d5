"""The tickets about one stream: its standing verdict, and whatever keeps it from having one."""

from calibmon.model.kinds import KINDS
from calibmon.results.figures import UNJUDGED
from calibmon.web.states import STALE_INTERVALS, STALE_SECONDS
from deploy.generate.alerts.alert import NAME, SEE, THIS_STREAM, Alert, choice, latest
from deploy.generate.promql import STREAM, current, held

STALE_HOURS = STALE_SECONDS // 3600

_LAST_PAIR = "calibmon_last_pair_timestamp_seconds"
AGE = f"time() - max by ({STREAM}) ({held(_LAST_PAIR)})"
USUAL = f"{STALE_INTERVALS} * max by ({STREAM}) ({held('calibmon_pair_interval_seconds')})"
_LAST_TO_PAIR = f"topk by ({STREAM}) (1, {held(_LAST_PAIR + THIS_STREAM)})"

_SET_ASIDE = "calibmon_set_aside_pairs"
_WILD = "calibmon_wild_verification"
_COUNT = '{{ printf "%.0f" $where.Value }}'

_FAULT = choice(
    "kind",
    {
        kind: f'{traits.up_to} {{{{ printf "%.4g" $peak }}}} {{{{ if gt $deviation 0.0 }}}}'
        f"{traits.faults[0]}{{{{ else }}}}{traits.faults[1]}{{{{ end }}}}"
        for kind, traits in KINDS.items()
    },
)
_DIAGNOSIS = (
    '{{ if $wild }}Wild values have come in a run, in {{ printf "%.0f" $wild }} pairs.'
    '{{ else if $pairs }}In the last {{ printf "%.0f" $pairs }} pairs, '
    f'{_FAULT} (deviation {{{{ printf "%+.3g" $deviation }}}}).'
    "{{ with $coverage }} In all they hold {{ humanizePercentage . }} of verifications.{{ end }}"
    "{{ else }}They differ from their verifications by more than chance allows.{{ end }}"
)

# Of the causes in UNJUDGED. Any other is one of CalibmonStreamUntestable.
_UNPAIRED = (
    "no_verifications",
    "no_match",
    "times_off",
    "dates_in_1970",
    "ids_differ",
    "not_binary",
)
_PER_CENT = ("per_cent",)
_SETTING = ("setting_missing", "shared_shock", "needs_windows")
_UNTESTABLE = tuple(
    cause for cause in UNJUDGED if cause not in ("", *_UNPAIRED, *_PER_CENT, *_SETTING)
)


def _ticket(
    name: str, expression: str, summary: str, description: str, where: str, wait: str = "0s"
) -> Alert:
    return Alert(
        name, "warning", expression, summary, f"{description} {SEE}", wait, "ticket", where
    )


def _unjudged(name: str, causes: tuple[str, ...], summary: str) -> Alert:
    selector = f'calibmon_unjudged{{cause=~"{"|".join(causes)}"}}'
    texts = {cause: UNJUDGED[cause][0].upper() + UNJUDGED[cause][1:] + "." for cause in causes}
    return _ticket(
        name,
        f"max by ({STREAM}, cause) ({current(selector)})",
        summary,
        choice("cause", texts),
        latest("calibmon_unjudged"),
        # Loading history passes through these states, one side at a time.
        wait="5m",
    )


def _unreliable(severity: str, state: int) -> Alert:
    worst = (
        f"topk by ({STREAM}) (1, {held('calibmon_statistic' + THIS_STREAM)}"
        f" and {held('calibmon_alert_state' + THIS_STREAM)} >= {state})"
    )
    return Alert(
        "CalibmonStreamUnreliable",
        severity,
        f"max by ({STREAM}) ({held('calibmon_alert_state')}) >= {state}",
        f"The forecasts of {NAME} are not reliable.",
        f"{_DIAGNOSIS} {SEE}",
        urgency="ticket",
        where=_LAST_TO_PAIR,
        figures={
            "pairs": "calibmon_pairs",
            "peak": "calibmon_peak_forecast",
            "deviation": "calibmon_peak_deviation",
            "coverage": "calibmon_coverage",
            "wild": "calibmon_wild_pairs",
        },
        window=worst,
    )


ALERTS = (
    _unreliable("warning", 1),
    _unreliable("critical", 2),
    _ticket(
        "CalibmonStreamWasUnreliable",
        f"sum by ({STREAM}) (increase(calibmon_alerts_total[10m])) > 0\n"
        f"unless max by ({STREAM}) (max_over_time(calibmon_alert_state[15m])) > 0",
        f"The forecasts of {NAME} were not reliable for a while.",
        "An alert rose and ended between two scrapes.",
        _LAST_TO_PAIR,
    ),
    _ticket(
        "CalibmonStreamStale",
        f"{AGE}\n> clamp_min({USUAL}, {STALE_HOURS} * 3600)",
        f"{NAME} gets no new pairs.",
        f"There has been no pair for over {STALE_HOURS} hours and {STALE_INTERVALS} of the"
        " stream's usual intervals, so its verdict is out of date.",
        _LAST_TO_PAIR,
    ),
    _ticket(
        "CalibmonPairsSetAside",
        # Such a pair stays in its window for years, so only its coming is news.
        f"max by ({STREAM}) ({held(_SET_ASIDE)})\n"
        f"unless max by ({STREAM}) ({held(_SET_ASIDE)})\n"
        f"<= max by ({STREAM}) (max_over_time({_SET_ASIDE}[1d] offset 1d))\n"
        # Only means set pairs aside. The other kinds report the value itself.
        f"or (group by ({STREAM}) ({held(_WILD)})\n"
        f"unless max by ({STREAM}) ({held(_WILD)})\n"
        f"== max by ({STREAM}) (last_over_time({_WILD}[1d] offset 1d)))",
        f"{NAME} got a wild value.",
        f"{{{{ if $where.Value }}}}Pairs set aside from its test: {_COUNT}."
        "{{ else }}A verification lies far beyond any before.{{ end }}"
        " A code for a missing value may have come as a number. Send the right value, or null.",
        f"{latest(_SET_ASIDE)} or on ({STREAM}) 0 * {latest(_WILD)}",
    ),
    _unjudged("CalibmonStreamNeverPairs", _UNPAIRED, f"The forecasts of {NAME} never pair."),
    _unjudged("CalibmonStreamUntestable", _UNTESTABLE, f"No window of {NAME} can be tested."),
    _unjudged(
        "CalibmonProbabilitiesInPerCent",
        _PER_CENT,
        f"The probabilities of {NAME} seem to be in per cent.",
    ),
    _unjudged("CalibmonSettingMissing", _SETTING, f"The monitor of {NAME} may lack a setting."),
    _ticket(
        "CalibmonRecordsOverwritten",
        f"max by ({STREAM}, side) ({current('calibmon_overwriting_share')})",
        f"The {{{{ $labels.side }}}}s of {NAME} overwrite each other.",
        "As a rule they replace a different value for the same time, and only the last is tested."
        " The series may lack a field such as the variable, or each member come on its own.",
        latest("calibmon_overwriting_share"),
    ),
    _ticket(
        "CalibmonPairTimesDisagree",
        f"max by ({STREAM}) ({current('calibmon_mistimed_share')})",
        f"{NAME} pairs records whose valid times disagree.",
        "They were joined by id. If each side numbers its own rows there, the pairs are wrong.",
        latest("calibmon_mistimed_share"),
    ),
)
