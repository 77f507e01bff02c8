"""Kubernetes's real API server and controllers on loopback, with no node to run pods on."""

import secrets
import subprocess
from contextlib import ExitStack, contextmanager

import orjson
import trustme

from swingd.dev.ports import free_ports
from swingd.dev.tether import Child
from tests.deploy.tools import output_of, program
from tests.support.kafka import wait_until

_CONTROLLERS = "deployment,replicaset,statefulset,disruption,serviceaccount"


class Kubectl:
    def __init__(self, folder):
        self._flags = [f"--kubeconfig={folder}/kubeconfig", f"--cache-dir={folder}/cache"]

    def __call__(self, *arguments):
        return output_of("kubectl", *self._flags, "--warnings-as-errors", *arguments)

    def get(self, *arguments):
        return orjson.loads(self("get", "--output=json", *arguments))

    def is_ready(self):
        command = [program("kubectl"), *self._flags, "get", "--raw=/readyz"]
        return subprocess.run(command, capture_output=True).returncode == 0


def _write_credentials(folder, port):
    authority, token = trustme.CA(), secrets.token_hex()
    authority.cert_pem.write_to_path(folder / "ca.pem")
    certificate = authority.issue_cert("127.0.0.1")
    certificate.private_key_and_cert_chain_pem.write_to_path(folder / "server.pem")
    (folder / "tokens.csv").write_text(f"{token},test,test,system:masters\n")
    cluster = {"server": f"https://127.0.0.1:{port}", "certificate-authority": "ca.pem"}
    config = {
        "clusters": [{"name": "test", "cluster": cluster}],
        "users": [{"name": "test", "user": {"token": token}}],
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
        "current-context": "test",
    }
    (folder / "kubeconfig").write_bytes(orjson.dumps(config))


@contextmanager
def control_plane(folder):
    """Gives a kubectl that knows no other cluster."""
    port, etcd_port, peer_port = free_ports(3)
    etcd, pem, kubectl = f"http://127.0.0.1:{etcd_port}", folder / "server.pem", Kubectl(folder)
    _write_credentials(folder, port)
    with ExitStack() as stack:

        def start(name, *flags):
            child = Child([program(name), *flags], folder / f"{name}.log")
            stack.callback(child.kill)
            return child

        start(
            "etcd",
            f"--data-dir={folder}/etcd",
            f"--listen-client-urls={etcd}",
            f"--advertise-client-urls={etcd}",
            f"--listen-peer-urls=http://127.0.0.1:{peer_port}",
        )
        server = start(
            "kube-apiserver",
            f"--etcd-servers={etcd}",
            "--bind-address=127.0.0.1",
            "--advertise-address=127.0.0.1",
            "--endpoint-reconciler-type=none",  # the usual one refuses loopback
            f"--secure-port={port}",
            f"--tls-cert-file={pem}",
            f"--tls-private-key-file={pem}",
            f"--token-auth-file={folder}/tokens.csv",
            "--service-account-issuer=test",
            f"--service-account-key-file={pem}",
            f"--service-account-signing-key-file={pem}",
        )
        wait_until(lambda: not server.running or kubectl.is_ready(), what="the API server")
        assert server.running, server.output()
        start(
            "kube-controller-manager",
            f"--kubeconfig={folder}/kubeconfig",
            f"--controllers={_CONTROLLERS}",
            "--leader-elect=false",
            "--secure-port=0",
        )
        yield kubectl
