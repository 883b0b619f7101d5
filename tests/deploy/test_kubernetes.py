"""What kustomize makes of the manifests, against the schemas of Kubernetes and the Operator."""

import os

import kubernetes_validate
import pytest
import yaml
from cloudcoil.models.prometheus_operator import v1 as operator
from pydantic import ValidationError

from calibmon.config import load
from tests.servers.tools import DEPLOY, output_of

VERSIONS = ("1.27", kubernetes_validate.utils.latest_version())


def build(layout, folder):
    """The objects by kind, from a kustomization like that of docs/deployment.md."""
    ours = os.path.relpath(DEPLOY / "kubernetes", folder)
    (folder / "config.yaml").write_text((DEPLOY / "kubernetes/base/config.yaml").read_text())
    site = {
        "namespace": "forecasting",
        "resources": [f"{ours}/{layout}"],
        "components": [f"{ours}/monitoring"],
        "images": [{"name": "localhost/calibmon", "newName": "registry.example.org/calibmon"}],
        "configMapGenerator": [
            {"name": "calibmon", "behavior": "replace", "files": ["config.yaml"]}
        ],
    }
    (folder / "kustomization.yaml").write_text(yaml.dump(site))
    built = yaml.safe_load_all(output_of("kustomize", "build", folder))
    return {item["kind"]: item for item in built}


@pytest.fixture(scope="module", params=["base", "scale-out"])
def layout(request):
    return request.param


@pytest.fixture(scope="module")
def objects(layout, tmp_path_factory):
    return build(layout, tmp_path_factory.mktemp("site"))


@pytest.fixture
def pod(objects):
    return objects["StatefulSet"]["spec"]["template"]["spec"]


def validate(item):
    if item["apiVersion"] == "monitoring.coreos.com/v1":
        getattr(operator, item["kind"]).model_validate(item, extra="forbid")
    else:
        for version in VERSIONS:
            kubernetes_validate.validate(item, version, strict=True)


def test_objects_match_their_schemas(objects):
    assert {"StatefulSet", "Service", "ServiceMonitor", "PrometheusRule"} <= set(objects)
    for item in objects.values():
        validate(item)


@pytest.mark.parametrize("kind", ["StatefulSet", "ServiceMonitor"])
def test_schemas_catch_a_misspelt_field(objects, kind):
    item = objects[kind] | {"spec": objects[kind]["spec"] | {"selektor": {}}}
    with pytest.raises((kubernetes_validate.ValidationError, ValidationError), match="selektor"):
        validate(item)


def test_pod_is_restricted(pod):
    [container] = pod["containers"]
    context = pod["securityContext"] | container["securityContext"]
    assert context["runAsNonRoot"]
    assert context["readOnlyRootFilesystem"]
    assert context["allowPrivilegeEscalation"] is False
    assert context["capabilities"] == {"drop": ["ALL"]}
    assert context["seccompProfile"] == {"type": "RuntimeDefault"}
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    assert f"USER {context['runAsUser']}:{context['runAsGroup']}\n" in dockerfile
    [state] = [mount for mount in container["volumeMounts"] if not mount.get("readOnly")]
    assert f"VOLUME {state['mountPath']}\n" in dockerfile


def test_parts_find_each_other(objects, pod):
    [container] = pod["containers"]
    spec, service = objects["StatefulSet"]["spec"], objects["Service"]
    assert container["image"].startswith("registry.example.org/calibmon:")
    assert service["spec"]["selector"] == spec["template"]["metadata"]["labels"]
    assert spec["serviceName"] == service["metadata"]["name"]
    monitor = objects["ServiceMonitor"]["spec"]
    assert monitor["selector"]["matchLabels"] == service["metadata"]["labels"]
    [port] = service["spec"]["ports"]
    assert monitor["endpoints"][0]["port"] == port["name"]
    assert port["targetPort"] == container["ports"][0]["name"]
    volumes = {volume["name"]: volume for volume in pod["volumes"]}
    assert volumes["config"]["configMap"]["name"] == objects["ConfigMap"]["metadata"]["name"]
    claims = [claim["metadata"]["name"] for claim in spec["volumeClaimTemplates"]]
    assert {mount["name"] for mount in container["volumeMounts"]} == {*volumes, *claims}


def test_calibmon_takes_the_pods_configuration(objects, pod, layout, tmp_path, monkeypatch):
    (tmp_path / "config.yaml").write_text(objects["ConfigMap"]["data"]["config.yaml"])
    for variable in pod["containers"][0]["env"]:
        monkeypatch.setenv(variable["name"], variable.get("value", "from-the-secret"))
    settings = load(tmp_path / "config.yaml")
    assert settings.http.write_token.get_secret_value() == "from-the-secret"
    replicas = objects["StatefulSet"]["spec"]["replicas"]
    assert settings.kafka.scale_out == (layout == "scale-out") == (replicas > 1)
    assert replicas <= settings.kafka.group.partitions


def test_migration_runs_in_place_of_the_replica_and_on_its_volume(tmp_path):
    objects = build("migrate", tmp_path)
    validate(objects["Job"])
    replicas, job = objects["StatefulSet"]["spec"], objects["Job"]["spec"]["template"]["spec"]
    assert replicas["replicas"] == 0
    pod = replicas["template"]["spec"]
    assert job["securityContext"] == pod["securityContext"]
    for key in ("image", "env", "securityContext", "volumeMounts"):
        assert job["containers"][0][key] == pod["containers"][0][key]
    state, *others = job["volumes"]
    assert others == pod["volumes"]
    claim = replicas["volumeClaimTemplates"][0]["metadata"]["name"]
    assert state["persistentVolumeClaim"]["claimName"] == f"{claim}-calibmon-0"


def test_the_status_page_stays_while_a_replica_is_not_ready(objects):
    assert objects["Service"]["spec"]["publishNotReadyAddresses"] is True
