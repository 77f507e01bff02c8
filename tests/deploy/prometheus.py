"""A real Prometheus on loopback."""

from contextlib import contextmanager, suppress

import orjson

from swingd.dev.ports import free_ports
from swingd.dev.tether import Child
from tests.deploy.tools import program
from tests.support.kafka import wait_until
from tests.support.web import fetch


class Prometheus:
    def __init__(self):
        self.address = f"127.0.0.1:{free_ports(1)[0]}"

    def is_ready(self):
        with suppress(OSError):
            return fetch(self.address, "/-/ready").status == 200
        return False

    def ask(self, route, **query):
        reply = fetch(self.address, f"/api/v1/{route}", **query)
        assert reply.status == 200, reply.body
        return reply.json()["data"]


@contextmanager
def scraping(folder, jobs):
    """`jobs` maps each job's name to its addresses."""
    scrapes = [{"job_name": job, "static_configs": [{"targets": jobs[job]}]} for job in jobs]
    config = folder / "prometheus.yml"
    config.write_bytes(
        orjson.dumps({"global": {"scrape_interval": "1s"}, "scrape_configs": scrapes})
    )
    prometheus = Prometheus()
    command = [
        program("prometheus"),
        f"--config.file={config}",
        f"--storage.tsdb.path={folder}/prometheus",
        f"--web.listen-address={prometheus.address}",
    ]
    child = Child(command, folder / "prometheus.log")
    try:
        wait_until(lambda: not child.running or prometheus.is_ready(), what="Prometheus")
        assert child.running, child.output()
        yield prometheus
    finally:
        child.kill()
