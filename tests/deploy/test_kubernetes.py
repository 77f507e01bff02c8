"""deploy/kubernetes is applied to a real control plane, and the pods that it makes are run."""

import re
from base64 import b64decode

import pytest

from swingd.config import load_settings
from swingd.serving.server import FINISH_S
from tests.deploy.confined import assert_lists_arrive
from tests.deploy.control_plane import control_plane
from tests.support.kafka import wait_until
from tests.support.shared import ROOT
from tests.support.web import fetch

pytestmark = pytest.mark.slow

MANIFESTS = ROOT / "deploy/kubernetes"
DOCKERFILE = (ROOT / "docker/Dockerfile").read_text()
IMAGE_VARIABLES = dict(re.findall(r"^ENV (\w+)=(.*)", DOCKERFILE, re.MULTILINE))
SECRETS = {"http-token": "a-token-for-the-test", "redis-password": "a-password-for-the-test"}
COMMANDS = ["run", "serve", "serve", "sink"]  # one for each pod


@pytest.fixture(scope="module")
def kubectl(tmp_path_factory):
    with control_plane(tmp_path_factory.mktemp("kubernetes")) as kubectl:
        wait_until(lambda: kubectl.get("serviceaccounts")["items"], what="the controllers")
        policies = [f"pod-security.kubernetes.io/{mode}=restricted" for mode in ("enforce", "warn")]
        kubectl("label", "namespace", "default", *policies)
        kubectl("apply", "--validate=strict", "--kustomize", MANIFESTS)
        yield kubectl


@pytest.fixture(scope="module")
def pods(kubectl):
    """One for each command."""
    wait_until(lambda: commands_of(kubectl.get("pods")) == COMMANDS, what="the pods")
    return {container_of(pod)["args"][0]: pod for pod in kubectl.get("pods")["items"]}


def container_of(pod):
    (container,) = pod["spec"]["containers"]
    return container


def commands_of(pods):
    return sorted(container_of(pod)["args"][0] for pod in pods["items"])


def address_at(pod, port):
    numbers = {each["name"]: each["containerPort"] for each in container_of(pod)["ports"]}
    return f"0.0.0.0:{numbers.get(port, port)}"


def variables_of(pod):
    own = container_of(pod).get("env", ())
    return IMAGE_VARIABLES | {each["name"]: each["value"] for each in own}


def files_of(volume, kubectl):
    if "secret" in volume:
        data = kubectl.get("secret", volume["secret"]["secretName"])["data"]
        return {name: b64decode(text).decode() for name, text in data.items()}
    if "configMap" in volume:
        data = kubectl.get("configmap", volume["configMap"]["name"])["data"]
        # With the lines that name the secrets' files switched on.
        return {name: re.sub(r"(?m)^# (\w+_file =)", r"\1", text) for name, text in data.items()}
    return {}


def mounts_of(pod, kubectl, folder):
    volumes = {volume["name"]: volume for volume in pod["spec"]["volumes"]}
    for mount in container_of(pod)["volumeMounts"]:
        source = folder / mount["name"]
        source.mkdir(parents=True)
        for name, text in files_of(volumes[mount["name"]], kubectl).items():
            (source / name).write_text(text)
        yield source, mount["mountPath"], mount.get("readOnly", False)


def probe(pod, process):
    """The status that each probe gets, with no token."""
    wait_until(process.readiness, what="an answer")
    statuses = {}
    for kind in ("startup", "liveness", "readiness"):
        request = container_of(pod)[f"{kind}Probe"]["httpGet"]
        assert address_at(pod, request["port"]) == variables_of(pod)["SWINGD_HTTP__LISTEN"]
        statuses[kind] = fetch(process.address, request["path"]).status
    return statuses


@pytest.mark.parametrize(
    ("name", "commands"), [("swingd", ["run"]), ("swingd-serve", ["serve", "serve"])]
)
def test_a_service_leads_to_its_own_pods(kubectl, pods, name, commands):
    service = kubectl.get("service", name)["spec"]
    selector = ",".join(map("=".join, service["selector"].items()))
    assert commands_of(kubectl.get("pods", "--selector", selector)) == commands
    pod, (port,) = pods[commands[0]], service["ports"]
    assert address_at(pod, port["targetPort"]) == variables_of(pod)["SWINGD_HTTP__LISTEN"]


def test_the_budget_keeps_one_of_the_two_servers(kubectl, pods):
    def counts():
        status = kubectl.get("poddisruptionbudget", "swingd-serve")["status"]
        return status["desiredHealthy"], status["expectedPods"]

    wait_until(lambda: counts() == (1, 2), what="the budget")


def test_the_daemons_state_is_on_a_claim(pods):
    pod = pods["run"]
    claims = [each["name"] for each in pod["spec"]["volumes"] if "persistentVolumeClaim" in each]
    (mount,) = (each for each in container_of(pod)["volumeMounts"] if each["name"] in claims)
    assert variables_of(pod)["SWINGD_STORE__PATH"].startswith(f"{mount['mountPath']}/")


def test_a_server_is_given_time_to_drain(pods):
    drain = load_settings(MANIFESTS / "swingd.toml", environ={}).serve.drain
    assert pods["serve"]["spec"]["terminationGracePeriodSeconds"] > drain.total_seconds() + FINISH_S


def test_the_containers_pass_their_probes_and_deliver_lists(
    kubectl, pods, confined, topics, redis_server, tmp_path
):
    literals = [f"--from-literal={name}={text}" for name, text in SECRETS.items()]
    kubectl("create", "secret", "generic", "swingd", *literals)
    redis_server.client.config_set("requirepass", SECRETS["redis-password"])

    def start(name):
        pod = pods[name]
        arguments = container_of(pod)["args"]
        arguments = [redis_server.url if "://" in word else word for word in arguments]
        mounts = list(mounts_of(pod, kubectl, tmp_path / name))
        return confined(["swingd", *arguments], variables_of(pod), mounts)

    # Each waits for a topic that does not exist yet, which is no reason to restart it.
    running = {}
    for names in (["serve", "sink"], ["run"]):
        running |= {name: start(name) for name in names}
        for name in names:
            waiting = {"startup": 200, "liveness": 200, "readiness": 503}
            assert probe(pods[name], running[name]) == waiting

    topics.create_input()
    for name, process in running.items():
        assert set(probe(pods[name], process.ready()).values()) == {200}
        assert fetch(process.address, "/metrics").status == 401
    token = {"Authorization": f"Bearer {SECRETS['http-token']}"}
    assert_lists_arrive(topics, running["serve"], redis_server, token)
    for process in running.values():
        process.stop()
