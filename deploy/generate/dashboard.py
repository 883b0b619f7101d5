"""The Grafana dashboard: the fleet, one stream, and the pipeline."""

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

from calibmon.records import LABELS
from deploy.generate.panels import SOURCE, count, graph, properties, ranking
from deploy.generate.promql import STREAM, with_status_url

UID = "calibmon"
WORST = 100
# Variables in the order in which they narrow the choice. All but `series` offer "All", which is
# also the only choice that matches an empty label.
VARIABLES = ("namespace", "job", *LABELS)
MATCHERS = [f'{name}{"=" if name == "series" else "=~"}"${name}"' for name in VARIABLES]
FLEET = ", ".join(MATCHERS[:2])
CHOSEN = ", ".join(MATCHERS)
WINDOW = f"{STREAM}, window"
LEGEND = "{{model}} {{kind}} {{level}}{{threshold}} {{lead}} W={{window}}"


def build() -> dict[str, Any]:
    board = (
        dashboard.Dashboard("calibmon")
        .uid(UID)
        .description("Are the forecasts still reliable?")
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
    rows: dict[str, list[Any]] = {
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
    metric = "calibmon_pairs" if name in LABELS else "calibmon_build_info"
    variable = (
        dashboard.QueryVariable(name)
        .datasource(SOURCE)
        .query(f"label_values({metric}{{{', '.join(MATCHERS[:index])}}}, {name})")
        .refresh(VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(VariableSort.ALPHABETICAL_ASC)
    )
    return variable if name == "series" else variable.include_all(True).all_value(".*")


def _fleet() -> list[Any]:
    streams = f"group by ({STREAM}) (calibmon_pairs{{{FLEET}}})"
    state = f"max by ({STREAM}) (calibmon_alert_state{{{FLEET}}})"
    return [
        count("Streams", streams),
        count("Critical", f"{state} == 2", "red"),
        count("Warning", f"{state} == 1", "orange"),
        count("Not testable", f"{streams} unless {state}"),
        _worst(),
    ]


def _worst() -> table.Panel:
    worst = (
        f"topk({WORST}, calibmon_statistic{{{FLEET}}} / ignoring (severity)"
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
    queries = {
        title: f"max by ({WINDOW}, status_url) ({with_status_url(expression)})"
        for title, expression in columns.items()
    }
    states = {
        "0": {"text": "fine", "color": "green"},
        "1": {"text": "warning", "color": "orange"},
        "2": {"text": "critical", "color": "red"},
    }

    def query(prefix: str, names: tuple[str, ...]) -> str:
        return "&".join(f"{prefix}{name}=${{__data.fields.{name}:percentencode}}" for name in names)

    page = "${__data.fields.status_url:raw}/stream?" + query("", (*LABELS, "window"))
    here = f"/d/{UID}?${{__url_time_range}}&${{datasource:queryparam}}&" + query("var-", VARIABLES)
    return (
        ranking(f"The {WORST} worst windows", [*LABELS, "window"], queries)
        .description("A series links to its graphs below, a state to the stream's status page.")
        .override_by_name("series", properties({"links": [{"title": "Graphs", "url": here}]}))
        .override_by_name(
            "state",
            properties(
                {
                    "mappings": [{"type": "value", "options": states}],
                    "custom.cellOptions": {"type": "color-background"},
                    "links": [{"title": "Status page", "url": page, "targetBlank": True}],
                }
            ),
        )
        .override_by_name("p-value", properties({"unit": "sci", "decimals": 1}))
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
        "For one look. A reliable stream that is watched all the time often dips below 0.05.",
        # A log axis cannot show 0.
        {
            f"uniform {LEGEND}": f"clamp_min({window('p_value')}, 1e-300)",
            f"bias {LEGEND}": f"clamp_min({window('bias_p_value')}, 1e-300)",
        },
        span=12,
    )
    logarithmic = common.ScaleDistributionConfig().type(ScaleDistribution.LOG).log(10)
    return [
        statistic.min(0),
        p_value.scale_distribution(logarithmic).unit("sci").max(1),
        graph(
            "Bias and peak deviation",
            "The mean residual over all forecasts, and its part from those up to the peak.",
            {f"bias {LEGEND}": window("bias"), f"peak {LEGEND}": window("peak_deviation")},
        ).axis_centered_zero(True),
        graph("Peak", "The forecast at which the path peaks.", {LEGEND: window("peak_forecast")}),
        graph("Pairs", "The pairs in each window.", {LEGEND: window("pairs")}).min(0),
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
        graph("Rejected and evicted", "Records lost, a second.", lost, 6),
        graph("Pending", "Records that wait for their other side.", pending, 6),
        graph("Consumer lag", "Kafka messages not read yet.", lag, 6),
        graph("Replicas", "Those that take records, and failures to save.", replicas),
        graph("Memory", "Resident memory.", memory).unit("bytes"),
        graph("CPU", "Cores in use.", cores),
    ]
    return [panel.min(0) for panel in panels]
