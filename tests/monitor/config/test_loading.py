from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from calibmon.config import ConfigError, Settings, load
from calibmon.config.schema import Shape
from calibmon.config.tree import variable
from tests.servers.calibmon import run

EXAMPLE = Path(__file__).parents[3] / "config.yaml"
SECRET = "hunter2xyz"
SAMPLE = """\
# Köln's monitor
listen: 127.0.0.1:9800  # loopback
kafka:
  bootstrap_servers: [a:9092, b:9092]
  scale_out: true
monitors:
  - series: "bonn/*"
    windows: [30, 1000]
    alerts:
      warning: {p_value: 0.01}
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("config") / "c.yaml"

    def read(text, **variables):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load(path, {f"CALIBMON_{name}": value for name, value in variables.items()})

    return read


def refusal(read, text, **variables):
    with pytest.raises(ConfigError) as caught:
        read(text, **variables)
    return str(caught.value)


def test_the_example_holds_the_defaults():
    assert load(EXAMPLE, {}) == load(None, {}) == Settings()


def test_the_example_is_valid_with_its_sections_switched_on(read, tmp_path):
    for name in ("kafka", "calibmon-write", "calibmon-read"):
        (tmp_path / name).write_text(f"{name}-secret\n")
    text = EXAMPLE.read_text().replace("/run/secrets", str(tmp_path))
    head, tail = text.split("# kafka:")
    for commented, plain in (("\n#   ", "\n  "), ("\n# http:", "\nhttp:")):
        tail = tail.replace(commented, plain)
    settings = read(f"{head}kafka:{tail}")
    assert settings.kafka.sasl.password.get_secret_value() == "kafka-secret"
    assert settings.kafka.tls is not None
    assert settings.http.read_token.get_secret_value() == "calibmon-read-secret"


@pytest.mark.parametrize(
    "text", ["", "# nothing\n", "---\n", "{}", "http:\nlimits:\n", "kafka: no"]
)
def test_nothing_means_the_defaults(read, text):
    assert read(text) == Settings()


@pytest.mark.parametrize(
    "saved",
    [
        SAMPLE.encode("utf-8-sig"),
        SAMPLE.encode("utf-16"),
        SAMPLE.encode("utf-16-be"),
        SAMPLE.encode("cp1252"),
        SAMPLE.replace("\n", "\r\n"),
        SAMPLE.replace("\n", "\r"),
        SAMPLE.replace("\n", " \t\n"),
        SAMPLE.replace(" ", "\xa0"),
        SAMPLE.replace("true", "Yes").replace("0.01", "1e-2").replace("1000", "1e3"),
        SAMPLE.replace("[a:9092, b:9092]", "a:9092,b:9092").replace("30", "'030'"),
        f"---\n{SAMPLE}...\n\x1a",
        f"```yaml\n{SAMPLE}```\n",
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(read, saved):
    settings = read(saved)
    assert (settings.host, settings.port) == ("127.0.0.1", 9800)
    assert settings.kafka.bootstrap_servers == ("a:9092", "b:9092")
    assert settings.kafka.scale_out
    [monitor] = settings.monitors
    assert (monitor.series, monitor.windows) == ("bonn/*", (30, 1000))
    assert monitor.alerts.warning.p_value == 0.01


@pytest.mark.parametrize("text", ["06", "NO", "1.50", "12:30", "2026-03-02", "0x1F", "1_000"])
def test_text_stays_as_it_was_typed(read, text):
    settings = read(f"http: {{read_token: {text}}}\nmonitors:\n  - series: {text}\n")
    assert settings.monitors[0].series == settings.http.read_token.get_secret_value() == text


def test_monitors_share_keys_through_anchors_and_the_first_match_applies(read):
    settings = read(
        "monitors:\n"
        "- &a {series: a*, windows: 40, min_pairs: 7}\n"
        "- {series: '?b', <<: *a, min_pairs: 9}"
    )
    assert settings.monitor_for("ab").min_pairs == 7
    assert (settings.monitor_for("bb").min_pairs, settings.monitor_for("bb").windows) == (9, (40,))
    assert settings.monitor_for("Ac") is None


@pytest.mark.parametrize(
    ("listen", "host", "port"),
    [("'[::1]:80'", "::1", 80), (":9730", "0.0.0.0", 9730), ("localhost:0", "localhost", 0)],
)
def test_listen(read, listen, host, port):
    settings = read(f"listen: {listen}")
    assert (settings.host, settings.port) == (host, port)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("\nlisen: a:1", "line 2: unknown key lisen; did you mean listen?"),
        ("State-Dir: x", "did you mean state_dir?"),
        ("windows: [90]", "did you mean monitors[0].windows?"),
        ("kafka:\n  zzz: 1", "line 2: kafka: unknown key zzz; the keys here are bootstrap_servers"),
        (
            "monitors:\n- windows:\n  - 90\n  - 1",
            "line 4: monitors[0].windows[1]: write a number of",
        ),
        ("monitors:\n- min_pairs: 1.000", "without a separator for thousands"),
        (
            "monitors:\n- ensemble:\n    thresholds: 0,5",
            "line 3: monitors[0].ensemble.thresholds[0]",
        ),
        (
            "monitors:\n- climate: {c1: 1, c2: 2}",
            "line 2: monitors[0].climate.c3: this key is needed",
        ),
        ("monitors:\n- alerts: {warning: {p_value: 5%}}", "with a point for decimals and no unit"),
        ("monitors:\n- alerts: {warning: {p_value: 5}}", "write a number below 1"),
        ("monitors:\n- alerts: {warning: 0.05}", "write keys here, as in `false_alarm_rate"),
        ("monitors:\n  series: a", "line 1: monitors: write a list here"),
        ("monitors: []", "this cannot be empty"),
        ("monitors:\n- series: *", "line 2: this is not valid YAML"),
        ("monitors:\n- series: “a*”", "line 2: these are typographic quotes"),
        ("monitors:\n- series: köln".encode("cp1252"), "line 2: this is not UTF-8"),
        ("monitors:\n\t- series: a", "line 2: indent with plain spaces"),
        ("listen: 9730", "line 1: listen: write HOST:PORT"),
        ("listen: a:99999", "at most 65535"),
        ("log_level: loud", "write 'debug', 'info', 'warning' or 'error'"),
        ("state_dir:", "the value is missing"),
        ("state_dir: a\nstate_dir: b", "line 2: this key is also at"),
        ("state_dir: a\n  b", "line 1: the value runs on"),
        ('state_dir: "a\nlisten: b', "line 1: this is not valid YAML; close the quote"),
        ('state_dir: "C:\\Users"', "single quotes"),
        ("state_dir: ${DIR}", "set CALIBMON_STATE_DIR"),
        ("state_dir: a\n---\nstate_dir: b", "line 3: a second document"),
        ("kafka: {group_id:a}", "put a space after the colon"),
        ("kafka: {forecast_fields: {rename: {seris: a}}}", "did you mean series?"),
        ("kafka: {forecast_fields: {constants: {lead_time: soon}}}", "is not a duration"),
        ("monitors: &a [*a]", "aliases repeat"),
        pytest.param("a: " + "[" * 99 + "]" * 99, "nested too deeply", id="deep"),
    ],
)
def test_an_error_gives_its_place_and_its_mend(read, text, expected):
    message = refusal(read, text)
    assert "c.yaml, line " in message
    assert expected in message
    assert "\n" not in message


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ConfigError, match=r"none\.yaml: .* No such file"):
        load(tmp_path / "none.yaml")


def test_variables_override_single_keys_and_keep_the_rest(read):
    settings = read(
        SAMPLE,
        KAFKA__GROUP_ID="007",
        KAFKA__BOOTSTRAP_SERVERS="[::1]:9092,c:1",
        KAFKA__TLS="true",
        KAFKA__TLS__CHECK_HOSTNAME="false",
        MONITORS__0__ALERTS__WARNING__FALSE_ALARM_RATE="0.2",
        MONITORS__0__MISSING_VALUES="-999,-1",
        MONITORS__1='{"windows": [7]}',
        MONITORS__1__SERIES="*",
        LOG_LEVEL="DEBUG",
    )
    assert (settings.port, settings.log_level) == (9800, "debug")
    assert (settings.kafka.group_id, settings.kafka.scale_out) == ("007", True)
    assert settings.kafka.bootstrap_servers == ("[::1]:9092", "c:1")
    assert settings.kafka.tls.check_hostname is False
    first, second = settings.monitors
    assert (first.windows, first.missing_values) == ((30, 1000), (-999, -1))
    assert first.alerts.warning.model_dump() == {"false_alarm_rate": 0.2, "p_value": None}
    assert (second.series, second.windows) == ("*", (7,))
    assert read(SAMPLE, KAFKA="null").kafka is None


def test_every_key_has_a_variable_that_reaches_it():
    for route in Shape(Settings).routes():
        name = variable(route)
        try:
            settings = load(None, {name: "7"})
        except ConfigError as error:
            message = str(error)
        else:
            assert settings != Settings(), name
            continue
        assert message.startswith(f"{name}: ")
        assert "no such setting" not in message


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("KAFKA_GROUP_ID", "a", "did you mean CALIBMON_KAFKA__GROUP_ID?"),
        ("MONITORS__WINDOWS", "9", "did you mean CALIBMON_MONITORS__0__WINDOWS?"),
        ("MONITORS__2__SERIES", "a", "the next is 1"),
        ("MONITORS__0__WINDOWS__1", "x", "CALIBMON_MONITORS__0__WINDOWS"),
        ("MAX_PENDING", "many", "write a whole number"),
        ("MONITORS", "[{", "not valid YAML"),
        ("HTTP__READ_TOKEN", "", "cannot be empty"),
    ],
)
def test_an_error_in_a_variable_names_it(read, name, value, expected):
    message = refusal(read, SAMPLE, **{name: value})
    assert message.startswith(f"CALIBMON_{name}: ")
    assert expected in message


def test_variables_of_kubernetes_and_of_the_clients_are_no_settings(read):
    link = "tcp://10.0.0.1:9730"
    others = {"PORT": link, "KAFKA_PORT": link, "PORT_9730_TCP_PROTO": "tcp", "URL": "a"}
    others |= {"SERVICE_HOST": "10.0.0.1", "HEADLESS_SERVICE_PORT_HTTP": "9730", "TOKEN": "b"}
    assert read("", **others) == Settings()
    assert "no such setting" in refusal(read, "", PORT="9730")


def test_a_secret_in_a_variable_replaces_the_files(read):
    settings = read("http: {read_token_file: /nowhere}", HTTP__READ_TOKEN="{null,#")
    assert settings.http.read_token.get_secret_value() == "{null,#"


@given(
    st.sampled_from(
        [
            "http:\n  write_token: %s\nmax_pending: 0",
            "http: {write_token: %s, zzz: 1}",
            "http:\n  write_token:%s\n  read_token: a",
            "http: {write_token:%s}",
            "http:\n  write_tokn: %s",
            "http:\n  write_token_file: %s",
            "http: %s",
            "kafka:\n  sasl:\n    password: %s",
            "kafka:\n  bootstrap_servers: user:%s@host",
        ]
    ),
    st.text("*&!%@`[]{},'\"\\|>?-\t ", max_size=2),
    st.text("*&!%@[]{},'\"\\# ", max_size=2),
)
def test_no_error_quotes_a_secret(read, template, before, after):
    try:
        shown = repr(read(template % (before + SECRET + after)))
    except ConfigError as error:
        shown = str(error)
    assert SECRET[1:] not in shown


@given(st.integers(0, len(SAMPLE)), st.integers(0, 5), st.text(":-[]{}&*!|>'\"#\n\t ?<a0\x85é"))
def test_a_damaged_file_is_read_or_refused_with_a_line(read, place, cut, junk):
    try:
        result = read(SAMPLE[:place] + junk + SAMPLE[place + cut :])
    except ConfigError as error:
        result = str(error)
    assert isinstance(result, Settings) or "c.yaml, line " in result


def test_check_config_prints_the_settings_in_force_with_secrets_masked(read):
    done = run("check-config", EXAMPLE, env={"CALIBMON_HTTP__WRITE_TOKEN": SECRET})
    assert done.returncode == 0, done.stderr
    assert SECRET not in done.stdout
    assert set(yaml.safe_load(done.stdout)["http"]["write_token"]) == {"*"}
    assert read(done.stdout, HTTP="{}") == Settings()


def test_check_config_fails_on_a_wrong_file(tmp_path):
    (tmp_path / "c.yaml").write_text("lisen: a\nlog: b\n")
    done = run("check-config", tmp_path / "c.yaml")
    assert (done.returncode, done.stdout) == (2, "")
    assert "line 1: unknown key lisen" in done.stderr
    assert "line 2: unknown key log" in done.stderr
