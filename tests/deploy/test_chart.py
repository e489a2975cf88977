import json

import pytest
import yaml

from tests.deploy.chart import CHART, of_kind, pod, render, require
from tests.shared import ROOT
from xapp import __version__
from xapp.config import load_settings

PROMETHEUS = {"namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": "monitoring"}}}
EVERYTHING = {
    "name": "a" * 30,
    "shards": 2,
    "standby": True,
    "image": {"repository": "registry.example.com:5000/ran/slicemap", "tag": "1", "pullSecrets": ["key"]},
    "config": (ROOT / "config/slicemap.yaml").read_text(),
    "env": {"RMR_LOG_VLEVEL": "1"},
    "dbaas": {
        "password": {"secret": "redis"},
        "sentinelPassword": {"secret": "watch"},
        "tls": {"secret": "pem", "clientCertificate": True},
    },
    "ric": {"sla_policy_type": 21_000_000},
    "networkPolicy": {"enabled": True, "httpFrom": [PROMETHEUS], "extraEgress": [{"to": [PROMETHEUS]}]},
    "podAnnotations": {"team": "ran: north"},
    "nodeSelector": {"role": "ric"},
    "tolerations": [{"key": "ric", "operator": "Exists"}],
}
each_shape = pytest.mark.parametrize("values", [{}, EVERYTHING], ids=["defaults", "everything"])


def settings_of(objects, instance, root):
    return load_settings(None, pod(objects, instance, root).environment)


@each_shape
def test_helm_lints_the_chart_without_a_warning(values):
    report = require("helm_python").lint(CHART, values, strict=True, namespace="ricxapp")
    assert report["total_charts_linted"] == 1
    assert not report["errors"]
    assert [message for message in report["messages"] if message["severity"] > 1] == []


@each_shape
@pytest.mark.parametrize("kubernetes", ["1.28", "1.35"])
def test_every_object_is_valid_kubernetes(values, kubernetes):
    validator = require("kubernetes_validate")
    objects = render(values)
    for item in (*objects.values(), *render(values, hook="post-delete").values()):
        validator.validate(item, kubernetes, strict=True)
    spoilt = next(iter(of_kind(objects, "Deployment").values()))
    spoilt["spec"]["replica"] = 1
    with pytest.raises(validator.ValidationError):
        validator.validate(spoilt, kubernetes, strict=True)


def test_names_ports_and_environment_are_those_of_the_platform():
    objects = render()
    assert {item["metadata"]["namespace"] for item in objects.values()} == {"ricxapp"}
    services = of_kind(objects, "Service")
    assert {name: [port["port"] for port in item["spec"]["ports"]] for name, item in services.items()} == {
        "service-ricxapp-slicemap-http": [8080],
        "service-ricxapp-slicemap-rmr": [4560, 4561],
    }
    assert all(item["spec"]["publishNotReadyAddresses"] for item in services.values())
    environment = objects["ConfigMap", "configmap-ricxapp-slicemap-appenv"]["data"]
    assert environment["RMR_SRC_ID"] == "service-ricxapp-slicemap-rmr.ricxapp"
    assert environment["RMR_RTG_SVC"] == "4561"
    assert environment["XAPP_DESCRIPTOR_PATH"] == "/opt/ric/config"
    assert environment["DBAAS_SERVICE_PORT"] == "6379"


def test_the_xapp_listens_where_the_pod_says_it_does(tmp_path):
    objects = render()
    instance = settings_of(objects, "slicemap", tmp_path).instance
    container = pod(objects, "slicemap", tmp_path).container
    assert {port["name"]: port["containerPort"] for port in container["ports"]} == {
        "http": instance.http_port,
        "rmrdata": instance.rmr_port,
        "rmrroute": instance.route_port,
    }
    assert (instance.bind, instance.failover, instance.stop_timeout_s) == ("0.0.0.0", False, None)
    assert container["image"].endswith(f":{__version__}")


@pytest.mark.parametrize(
    ("values", "shard_of"),
    [
        ({"standby": True}, {"slicemap": 0, "slicemap-standby": 0}),
        ({"shards": 2}, {"slicemap-0": 0, "slicemap-1": 1}),
        (
            {"name": "x", "shards": 2, "standby": True},
            {"x-0": 0, "x-0-standby": 0, "x-1": 1, "x-1-standby": 1},
        ),
    ],
)
def test_each_instance_has_its_own_name_deployment_and_services_and_needs_the_lease(
    values, shard_of, tmp_path
):
    objects = render(values)
    deployments = of_kind(objects, "Deployment")
    assert set(deployments) == {f"ricxapp-{name}" for name in shard_of}
    for name, shard in shard_of.items():
        instance = settings_of(objects, name, tmp_path).instance
        assert (instance.name, instance.shard, instance.failover) == (name, shard, True)
        assert (instance.network, instance.shards) == (
            values.get("name", "slicemap"),
            values.get("shards", 1),
        )
        for kind, host in (("http", instance.host), ("rmr", instance.rmr_name)):
            assert host == f"service-ricxapp-{name}-{kind}.ricxapp"
            selector = objects["Service", host.removesuffix(".ricxapp")]["spec"]["selector"].items()
            pods = {key: item["spec"]["template"]["metadata"]["labels"] for key, item in deployments.items()}
            assert [key for key, labels in pods.items() if selector <= labels.items()] == [f"ricxapp-{name}"]


def test_the_longest_name_still_makes_dns_labels(tmp_path):
    objects = render({"name": "a" * 30, "shards": 101, "standby": True})
    assert max(map(len, of_kind(objects, "Service"))) == 63
    assert settings_of(objects, "a" * 30 + "-100-standby", tmp_path).instance.shard == 100


def test_a_configuration_file_arrives_as_it_was_written(tmp_path):
    text = EVERYTHING["config"].replace('"000001"', "000010").replace("north", "'nörd {{ .x }} \\\"😀'")
    text = "\ufeff" + text.replace("\n", "\r\n") + "instance: {name: mine, http_port: 1}\r\n"
    settings = settings_of(render({"config": text}), "slicemap", tmp_path)
    assert (settings.slices[0].sd, settings.cells[0].name) == (0x10, 'nörd {{ .x }} \\"😀')
    assert (settings.instance.name, settings.instance.http_port) == ("slicemap", 8080)


def test_controls_arrive_with_their_codes_whole(tmp_path):
    slices = [{"name": "no", "sst": 1, "sd": "1e0001", "numerology": 1}]
    objects = render({"controls": {"plmn": {"mnc": "093"}, "slices": slices, "report_period_ms": 60000}})
    settings = settings_of(objects, "slicemap", tmp_path)
    assert (str(settings.slices[0].key), settings.report_period_ms) == ("001-093/1-1e0001", 60000)


def test_new_settings_restart_no_pod_but_a_new_environment_does():
    def template(values):
        return render(values)["Deployment", "ricxapp-slicemap"]["spec"]["template"]

    assert template({"controls": {"algorithm": "hmf"}}) == template({})
    assert template({"ric": {"a1": "http://a1:1"}}) != template({})


def test_a_component_that_the_ric_lacks_can_be_left_out(tmp_path):
    ric = settings_of(render({"ric": {"a1": None}}), "slicemap", tmp_path).ric
    assert (ric.a1, ric.submgr) == (None, "http://service-ricplt-submgr-http.ricplt:8088")


@pytest.mark.parametrize(
    ("text", "culprit"),
    [
        ("shards: 0", "shards"),
        ("replicas: 2", "replicas"),
        ("name: Slice_Map", "name"),
        ("ric: {submgr: submgr}", "submgr"),
        ("controls: {algoritm: hmf}", "algoritm"),
        ("controls: {report_period_ms: 1}", "report_period_ms"),
        ("controls: {instance: {shard: 1}}", "instance"),
        ("controls: {plmn: {mnc: 010}}", "mnc"),
        ("controls: {slices: [{name: a, sst: 1, sd: 000010, numerology: 1}]}", "sd"),
        ("controls: {cells: [{name: a, nci: 000066000, carrier: n78}]}", "nci"),
    ],
)
def test_the_schema_refuses_wrong_values_and_codes_that_helm_has_turned_into_numbers(text, culprit):
    helm = require("helm_python")
    with pytest.raises(helm.HelmError, match=culprit):
        render(helm.values_from_yaml(text))


def test_the_pod_meets_the_restricted_security_standard():
    spec = render()["Deployment", "ricxapp-slicemap"]["spec"]["template"]["spec"]
    context = spec["securityContext"] | spec["containers"][0]["securityContext"]
    assert context["runAsNonRoot"] and context["readOnlyRootFilesystem"]
    assert context["allowPrivilegeEscalation"] is False
    assert context["capabilities"] == {"drop": ["ALL"]}
    assert context["seccompProfile"] == {"type": "RuntimeDefault"}
    assert f"USER {context['runAsUser']}:{context['runAsGroup']}\n" in (ROOT / "Dockerfile").read_text()


def test_the_network_policy_covers_every_pod_and_opens_rmr_to_the_platform_alone():
    assert not of_kind(render(), "NetworkPolicy")
    (plain,) = of_kind(render({"networkPolicy": {"enabled": True}}), "NetworkPolicy").values()
    platform = {"namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": "ricplt"}}}
    assert [rule["from"] for rule in plain["spec"]["ingress"]] == [[platform]]
    objects = render(EVERYTHING)
    (policy,) = of_kind(objects, "NetworkPolicy").values()
    own = {"podSelector": policy["spec"]["podSelector"]}
    assert policy["spec"]["ingress"][1:] == [{"from": [PROMETHEUS, own], "ports": [{"port": "http"}]}]
    assert {"to": [own], "ports": [{"port": "http"}]} in policy["spec"]["egress"]
    for deployment in of_kind(objects, "Deployment").values():
        labels = deployment["spec"]["template"]["metadata"]["labels"]
        assert policy["spec"]["podSelector"]["matchLabels"].items() <= labels.items()


def test_chart_descriptor_and_package_agree():
    descriptor = json.loads((ROOT / "config/config-file.json").read_text())
    assert descriptor["messaging"] == json.loads((CHART / "messaging.json").read_text())
    assert descriptor["controls"]["ric"] == yaml.safe_load((CHART / "values.yaml").read_text())["ric"]
    assert descriptor["version"] == descriptor["containers"][0]["image"]["tag"] == __version__
    chart = yaml.safe_load((CHART / "Chart.yaml").read_text())
    assert chart["version"] == chart["appVersion"] == __version__


def test_redis_password_and_certificates_come_from_secrets():
    objects = render(EVERYTHING)
    spec = next(iter(of_kind(objects, "Deployment").values()))["spec"]["template"]["spec"]
    (container,) = spec["containers"]
    environment = objects["ConfigMap", container["envFrom"][0]["configMapRef"]["name"]]["data"]
    ric = load_settings(ROOT / "config/slicemap.yaml", environment).ric
    (mount,) = (each["mountPath"] for each in container["volumeMounts"] if each["name"] == "sdl-tls")
    assert (ric.sdl_tls, ric.sdl_ca, ric.sdl_key) == (True, f"{mount}/ca.crt", f"{mount}/tls.key")
    assert {"name": "sdl-tls", "secret": {"secretName": "pem"}} in spec["volumes"]
    assert {each["name"]: each["valueFrom"]["secretKeyRef"] for each in container["env"]} == {
        "SLICEMAP_RIC_SDL_PASSWORD": {"name": "redis", "key": "password"},
        "SLICEMAP_RIC_SDL_SENTINEL_PASSWORD": {"name": "watch", "key": "password"},
    }
    assert ric.sla_policy_type == 21_000_000


def test_the_pod_is_given_longer_to_end_than_the_xapp_takes():
    objects = render({"stopTimeoutSeconds": 40})
    spec = objects["Deployment", "ricxapp-slicemap"]["spec"]["template"]["spec"]
    environment = objects["ConfigMap", "configmap-ricxapp-slicemap-appenv"]["data"]
    assert (environment["SLICEMAP_INSTANCE_STOP_TIMEOUT_S"], spec["terminationGracePeriodSeconds"]) == (
        "40",
        45,
    )


def test_after_an_uninstall_one_job_for_each_shard_releases_it_in_its_first_instances_place(tmp_path):
    objects, hooks = render(EVERYTHING), render(EVERYTHING, hook="post-delete")
    jobs = of_kind(hooks, "Job")
    assert set(jobs) == {f"ricxapp-{'a' * 30}-{shard}-release" for shard in (0, 1)}
    for name, job in jobs.items():
        instance = name.removeprefix("ricxapp-").removesuffix("-release")
        its = pod(hooks, f"{instance}-release", tmp_path, "Job")
        assert (its.command, its.environment) == (
            ["slicemap", "release"],
            pod(objects, instance, tmp_path).environment,
        )
        for kind in ("http", "rmr"):
            selector = hooks["Service", f"service-ricxapp-{instance}-{kind}"]["spec"]["selector"].items()
            old = objects["Deployment", f"ricxapp-{instance}"]  # whose pod may not have ended yet
            assert [
                selector <= each["spec"]["template"]["metadata"]["labels"].items() for each in (job, old)
            ] == [1, 0]
    weights = {
        kind: int(item["metadata"]["annotations"]["helm.sh/hook-weight"]) for (kind, _), item in hooks.items()
    }
    assert weights.pop("Job") > max(weights.values()) and "NetworkPolicy" in weights
    assert not render({"releaseOnUninstall": False}, hook="post-delete")


def test_a_pair_has_a_disruption_budget_and_its_standby_stops_last():
    assert not of_kind(render(), "PodDisruptionBudget")
    objects = render({"shards": 2, "standby": True})
    pods = {name: item["spec"]["template"] for name, item in of_kind(objects, "Deployment").items()}
    for shard in (0, 1):
        first, standby = f"ricxapp-slicemap-{shard}", f"ricxapp-slicemap-{shard}-standby"
        budget = objects["PodDisruptionBudget", first]["spec"]
        selector = budget["selector"]["matchLabels"].items()
        covered = {name for name, each in pods.items() if selector <= each["metadata"]["labels"].items()}
        assert (covered, budget["minAvailable"]) == ({first, standby}, 1)
        assert "lifecycle" not in pods[first]["spec"]["containers"][0]
        *_, url, seconds = pods[standby]["spec"]["containers"][0]["lifecycle"]["preStop"]["exec"]["command"]
        assert url == f"http://service-{first}-http.ricxapp:8080"
        assert int(seconds) + 10 < pods[standby]["spec"]["terminationGracePeriodSeconds"]
