"""The Grafana dashboard: the problems, the fleet, one stream, and the pipeline."""

import json
from typing import Any

from grafana_foundation_sdk.builders import common, dashboard, table, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.common import ScaleDistribution
from grafana_foundation_sdk.models.dashboard import (
    DashboardCursorSync,
    VariableRefresh,
    VariableSort,
)

from calibmon.model.kinds import KINDS
from calibmon.model.records import LABELS
from deploy.generate.panels import SOURCE, count, graph, properties, ranking
from deploy.generate.promql import REPLICA, SERVICE, SERVICE_LABELS, STREAM, with_status_url

UID = "calibmon"
WORST = 100
# Variables in the order in which they narrow the choice. All but `series` offer "All", which is
# also the only choice that matches an empty label.
VARIABLES = ("namespace", "job", *LABELS)
# In a raw string, since Grafana's own escaping fails on names with ' or ".
MATCHERS = [f"{name}=~`${{{name}:regex}}`" for name in VARIABLES]
FLEET = ", ".join(MATCHERS[:2])
CHOSEN = ", ".join(MATCHERS)
# A tag is chosen by its name and then its value. "All" names `series`, which every stream has.
OTHER_TAGS = f"calibmon_series_info{{{FLEET}, ${{tag}}!~`${{value:regex}}`}}"
WINDOW = f"{STREAM}, window"
NAME = "{{model}} {{kind}} {{level}}{{threshold}} {{lead}}"
LEGEND = NAME + " W={{window}}"
# A log axis that reaches below 1e-25 freezes the browser's tab (uPlot 1.6.32).
LEAST_P_VALUE = 1e-16

STATES = {
    "0": {"text": "fine", "color": "green"},
    "1": {"text": "warning", "color": "orange"},
    "2": {"text": "critical", "color": "red"},
}


def build() -> dict[str, Any]:
    board = (
        # Not the folder's name: before 11.3, Grafana cannot provision two things with one name.
        dashboard.Dashboard("Forecast calibration")
        .uid(UID)
        .description("Has something just gone wrong, and are the forecasts reliable?")
        .tags(["calibmon"])
        .time("now-6h", "now")
        .refresh("30s")
        .tooltip(DashboardCursorSync.CROSSHAIR)
        .with_variable(
            dashboard.DatasourceVariable("datasource").label("Source").type("prometheus")
        )
    )
    for index in range(len(VARIABLES)):
        board.with_variable(_variable(index))
        if VARIABLES[index] == "job":
            for variable in _tag_variables():
                board.with_variable(variable)
    rows: dict[str, list[Any]] = {
        "Problems": _problems(),
        "Fleet": _fleet(),
        "Stream: $series": _stream(),
        "Pipeline": _pipeline(),
    }
    for title, panels in rows.items():
        board.with_row(dashboard.Row(title))
        for panel in panels:
            board.with_panel(panel)
    model: dict[str, Any] = json.loads(JSONEncoder(sort_keys=True).encode(board.build()))
    for number, panel in enumerate(model["panels"], 1):
        panel["id"] = number
    return model


def _variable(index: int) -> dashboard.QueryVariable:
    name = VARIABLES[index]
    metric = "calibmon_last_pair_timestamp_seconds" if name in LABELS else "calibmon_build_info"
    variable = (
        dashboard.QueryVariable(name)
        .datasource(SOURCE)
        .query(f"label_values({metric}{{{', '.join(MATCHERS[:index])}}}, {name})")
        .refresh(VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(VariableSort.ALPHABETICAL_ASC)
    )
    return variable if name == "series" else variable.include_all(True).all_value(".*")


def _tag_variables() -> list[dashboard.QueryVariable]:
    info = f"calibmon_series_info{{{FLEET}}}"
    no_tags = "|".join(("__name__", "series", *SERVICE_LABELS, *REPLICA.split(", ")))
    name = dashboard.QueryVariable("tag").query(f"label_names({info})").all_value("series")
    value = dashboard.QueryVariable("value").query(f"label_values({info}, $tag)").all_value(".*")
    return [
        variable.datasource(SOURCE)
        .refresh(VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(VariableSort.ALPHABETICAL_ASC)
        .include_all(True)
        for variable in (name.regex(f"/^(?!(?:{no_tags})$).*/"), value)
    ]


def _tagged(metric: str) -> str:
    """Its samples for the series that have the chosen tag."""
    return f"(calibmon_{metric}{{{FLEET}}} unless on ({SERVICE}, series) {OTHER_TAGS})"


def _problems() -> list[Any]:
    def under_way(metric: str, more: str = "") -> str:
        # A problem without the tag is wider than any one value of it, and so is shown.
        chosen = f"{{{FLEET}, ${{tag}}=~`${{value:regex}}|`{more}}}"
        return f"(calibmon_{metric}{chosen} and calibmon_problem{chosen} > 0)"

    def column(expression: str) -> str:
        replica = REPLICA.removesuffix(", status_url")
        return f"max without ({replica}) ({with_status_url(expression)})"

    columns = {
        "since": column(f"1000 * {under_way('problem_onset_timestamp_seconds')}"),
        "streams": column(under_way("problem")),
    }
    page = "${__data.fields.status_url:raw}/problem?id=${__data.fields.problem:percentencode}"
    links = [{"title": "Status page", "url": page, "targetBlank": True}]
    listed = (
        ranking("Problems under way", ["problem", "urgency", "cause", "side"], columns)
        .description("A problem links to its page, which has its evidence and what to do.")
        .no_value("None")
        .override_by_name("since", properties({"unit": "dateTimeAsIso"}))
        .override_by_name("problem", properties({"links": links}))
        .override_by_name("status_url", properties({"custom.hidden": True}))
        .height(6)
    )
    return [
        count("Problems that page", under_way("problem", ', urgency="page"'), "red").span(12),
        count("Problems for a ticket", under_way("problem", ', urgency="ticket"'), "orange").span(
            12
        ),
        listed,
    ]


def _fleet() -> list[Any]:
    state = f"max by ({STREAM}) {_tagged('alert_state')}"
    untestable = f"group by ({STREAM}) {_tagged('untestable')}"
    streams = f"({state} or {untestable})"
    incident = f"max by ({STREAM}) {_tagged('incident_state')}"
    return [
        count("Streams", streams),
        count("Incidents", f"{incident} > 0", "red"),
        count("Not watched yet", f"{streams} unless {incident}"),
        count("Critical", f"{state} == 2", "red"),
        count("Warning", f"{state} == 1", "orange"),
        count("Not testable", f"{untestable} unless {state}"),
        _incidents(),
        _worst(),
    ]


def _incidents() -> table.Panel:
    onset = _tagged("incident_onset_timestamp_seconds")
    state = (
        f"calibmon_incident_state{{{FLEET}}} * ignoring (cause) group_right () ({onset} * 0 + 1)"
    )
    return _streams_table(
        "Incidents under way", (*LABELS, "cause"), {"since": f"1000 * {onset}", "state": state}
    ).override_by_name("since", properties({"unit": "dateTimeAsIso"}))


def _worst() -> table.Panel:
    worst = (
        f"topk({WORST}, {_tagged('statistic')} / ignoring (severity)"
        f' calibmon_alert_threshold{{{FLEET}, severity="warning"}})'
    )
    columns = {"τ / warning threshold": worst} | {
        title: f"calibmon_{metric}{{{FLEET}}} and {worst}"
        for title, metric in {
            "state": "alert_state",
            "τ": "statistic",
            "p-value": "p_value",
            "peak at": "peak_forecast",
            "peak deviation": "peak_deviation",
            "pairs": "pairs",
        }.items()
    }
    return _streams_table(
        f"The {WORST} worst windows", (*LABELS, "window"), columns
    ).override_by_name("p-value", properties({"unit": "sci", "decimals": 1}))


def _streams_table(title: str, labels: tuple[str, ...], columns: dict[str, str]) -> table.Panel:
    """One of its columns is `state`."""
    by = ", ".join((*SERVICE_LABELS, *labels, "status_url"))
    queries = {name: f"max by ({by}) ({with_status_url(one)})" for name, one in columns.items()}

    def query(prefix: str, names: tuple[str, ...]) -> str:
        return "&".join(f"{prefix}{name}=${{__data.fields.{name}:percentencode}}" for name in names)

    page = "${__data.fields.status_url:raw}/stream?" + query(
        "", tuple(name for name in labels if name != "cause")
    )
    here = f"/d/{UID}?${{__url_time_range}}&${{datasource:queryparam}}&"
    here += "${tag:queryparam}&${value:queryparam}&" + query("var-", VARIABLES)
    return (
        ranking(title, list(labels), queries)
        .description("A series links to its graphs below, a state to the stream's status page.")
        .override_by_name("series", properties({"links": [{"title": "Graphs", "url": here}]}))
        .override_by_name(
            "state",
            properties(
                {
                    "mappings": [{"type": "value", "options": STATES}],
                    "custom.cellOptions": {"type": "color-background"},
                    "links": [{"title": "Status page", "url": page, "targetBlank": True}],
                }
            ),
        )
        .override_by_name("status_url", properties({"custom.hidden": True}))
    )


def _stream() -> list[timeseries.Panel]:
    def window(metric: str, also: str = "") -> str:
        return f"max by ({WINDOW}{also}) (calibmon_{metric}{{{CHOSEN}}})"

    statistic = graph(
        "τ against its thresholds",
        "The largest excursion of the path. An alert rises when it crosses a dashed line.",
        {
            f"τ {LEGEND}": window("statistic"),
            f"{{{{severity}}}} {LEGEND}": window("alert_threshold", ", severity"),
        },
        span=12,
    )
    for severity, colour in (("warning", "orange"), ("critical", "red")):
        style: dict[str, object] = {
            "color": {"mode": "fixed", "fixedColor": colour},
            "custom.lineStyle": {"fill": "dash", "dash": [10, 10]},
        }
        statistic.override_by_regexp(f"/^{severity} /", properties(style))
    p_value = graph(
        "p-value",
        "For one look. A reliable stream that is watched all the time often dips below 0.05."
        f" Values under {LEAST_P_VALUE} are drawn as that.",
        {
            f"uniform {LEGEND}": f"clamp_min({window('p_value')}, {LEAST_P_VALUE})",
            f"bias {LEGEND}": f"clamp_min({window('bias_p_value')}, {LEAST_P_VALUE})",
        },
        span=12,
    )
    logarithmic = common.ScaleDistributionConfig().type(ScaleDistribution.LOG).log(10)
    with_level = "|".join(kind for kind, traits in KINDS.items() if traits.has_level)
    scores = "; ".join(f"{kind}: {traits.score}" for kind, traits in KINDS.items())
    return [
        graph(
            "Incident score",
            "The evidence that the stream has departed from its own past. An incident rises at 1.",
            {NAME: f"max by ({STREAM}) (calibmon_incident_score{{{CHOSEN}}})"},
            span=12,
        ).min(0),
        graph(
            "Incident state",
            "0 none, 1 warning, 2 critical. There is no line while the watch is learning.",
            {NAME: f"max by ({STREAM}) (calibmon_incident_state{{{CHOSEN}}})"},
            span=12,
        )
        .min(0)
        .max(2)
        .decimals(0),
        statistic.min(0),
        p_value.scale_distribution(logarithmic).unit("sci").max(1),
        graph(
            "Bias and peak deviation",
            "The mean residual over all forecasts, and its part from those up to the peak.",
            {f"bias {LEGEND}": window("bias"), f"peak {LEGEND}": window("peak_deviation")},
        ).axis_centered_zero(True),
        graph("Peak", "The forecast at which the path peaks.", {LEGEND: window("peak_forecast")}),
        graph("Pairs", "The pairs in each window.", {LEGEND: window("pairs")}).min(0),
        graph(
            "Coverage of intervals",
            "The share of verifications that they hold. Below their level, they are too narrow.",
            {LEGEND: window("coverage")},
            span=12,
        )
        .unit("percentunit")
        .min(0)
        .max(1),
        graph(
            "Share less the level",
            "The share of verifications under a quantile or in an interval, less that promised.",
            {LEGEND: f'max by ({WINDOW}) (calibmon_bias{{{CHOSEN}, kind=~"{with_level}"}})'},
            span=12,
        )
        .unit("percentunit")
        .axis_centered_zero(True),
        graph("Score", f"Lower is better ({scores}).", {LEGEND: window("score")}, 12).min(0),
        graph(
            "Skill",
            "1 is perfect, and 0 no better than the best constant forecast.",
            {LEGEND: window("skill")},
            span=12,
        ).max(1),
    ]


def _pipeline() -> list[timeseries.Panel]:
    def rate(metric: str, by: str) -> str:
        return f"sum by ({by}) (rate({metric}{{{FLEET}}}[$__rate_interval]))"

    def total(metric: str, by: str) -> str:
        return f"sum by ({by}) ({metric}{{{FLEET}}})"

    # Every exporter has process metrics, so keep those of calibmon's targets.
    ours = f"and on (job, instance) calibmon_build_info{{{FLEET}}}"
    records = {"{{side}}": rate("calibmon_records_total", "side")}
    lost = {
        "rejected {{side}}: {{reason}}": rate("calibmon_rejected_total", "side, reason") + " > 0",
        "evicted {{side}}": rate("calibmon_evicted_total", "side"),
        "missing {{side}}": rate("calibmon_missing_total", "side"),
        "replaced {{side}}": rate("calibmon_revised_total", "side"),
    }
    replicas = {
        "ready": total("calibmon_ready", "job"),
        "failed saves a second": rate("calibmon_save_failures_total", "job"),
    }
    pending = {"{{side}}": total("calibmon_pending", "side")}
    lag = {"{{topic}}": total("calibmon_consumer_lag", "topic")}
    memory = {"{{instance}}": f"process_resident_memory_bytes {ours}"}
    cores = {"{{instance}}": f"rate(process_cpu_seconds_total[$__rate_interval]) {ours}"}
    panels = [
        graph("Records", "Valid records read, a second.", records, 6),
        graph("Records not used", "Rejected, evicted, missing or replaced, a second.", lost, 6),
        graph("Pending", "Records that wait for their other side.", pending, 6),
        graph("Consumer lag", "Kafka messages not read yet.", lag, 6),
        graph("Replicas", "Those that take records, and failures to save.", replicas),
        graph("Memory", "Resident memory.", memory).unit("bytes"),
        graph("CPU", "Cores in use.", cores),
    ]
    return [panel.min(0) for panel in panels]
