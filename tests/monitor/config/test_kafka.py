import subprocess

import pytest
from pydantic import ValidationError

from calibmon.config.kafka import KafkaSettings
from tests.servers.tools import require

LOGIN = {"username": "u", "password": "hunter2"}


@pytest.mark.parametrize(
    ("keys", "protocol"),
    [
        ({}, "PLAINTEXT"),
        ({"tls": "false"}, "PLAINTEXT"),
        ({"tls": True}, "SSL"),
        ({"tls": {}}, "SSL"),
        ({"sasl": LOGIN}, "SASL_PLAINTEXT"),
        ({"sasl": LOGIN, "tls": "True"}, "SASL_SSL"),
    ],
)
def test_the_protocol_follows_from_the_sections(keys, protocol):
    settings = KafkaSettings(**keys)
    assert settings.client_options()["security_protocol"] == protocol
    assert "hunter2" not in repr(settings)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"bootstrap_servers": ["a:1", "sasl://u:hunter2@b:9092"]}, "server 2 is not host:port"),
        ({"bootstrap_servers": ["a:70000"]}, "server 1 is not host:port"),
        ({"forecast_topic": "my topic"}, "no topic name"),
        ({"forecast_topic": "verifications"}, "must be two topics"),
        ({"scale_out": True, "group_id": "my group"}, "group_id names topics"),
        ({"scale_out": True, "forecast_topic": "calibmon-state"}, "is an internal topic"),
        ({"sasl": {"username": "u"}}, "give password or password_file"),
        ({"tls": {"ca_file": "/no/such/file"}}, "cannot load ca_file: No such file"),
        ({"tls": {"key_file": "key.pem"}}, "key_file needs cert_file"),
    ],
)
def test_a_wrong_value_is_named(keys, words):
    with pytest.raises(ValidationError, match=words) as caught:
        KafkaSettings(**keys)
    assert "hunter2" not in str(caught.value)


def test_an_encrypted_key_needs_its_password(tmp_path):
    tls = {"cert_file": tmp_path / "cert.pem", "key_file": tmp_path / "key.pem"}
    command = [require("openssl"), "req", "-x509", "-newkey", "ed25519", "-subj", "/CN=test"]
    command += ["-passout", "pass:hunter2", "-out", tls["cert_file"], "-keyout", tls["key_file"]]
    subprocess.run(command, check=True, capture_output=True)
    assert KafkaSettings(tls=tls | {"key_password": "hunter2"}).client_options()["ssl_context"]
    with pytest.raises(ValidationError, match="key_password"):
        KafkaSettings(tls=tls)
