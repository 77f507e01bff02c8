"""Every query of the dashboard, on a real Prometheus that scrapes daemons, servers and sinks."""

import math
import re
import time
from string import Template

import orjson
import pytest

from tests.deploy.prometheus import scraping
from tests.support.kafka import wait_until
from tests.support.processes import Topics, Traffic
from tests.support.shared import ROOT
from tests.support.web import fetch

pytestmark = pytest.mark.slow

DASHBOARD = orjson.loads((ROOT / "deploy/grafana/swingd.json").read_bytes())
VARIABLES = {each["name"]: each for each in DASHBOARD["templating"]["list"]}
QUERIES = [
    (panel["title"], target["expr"], target["legendFormat"])
    for panel in DASHBOARD["panels"]
    for target in panel.get("targets", ())
]
MAY_BE_ZERO = {
    *("Lag", "Stale items", "Longest wait", "Wrong lists"),
    *("Keys deleted a second", "Keys waiting"),
}
# How the workers' own figures make the group's.
COMBINED = {
    "Ready workers": sum,
    "Events a second": max,
    "Lists sent a second": sum,
    "Refreshes a second": sum,
    "Graph": max,
    "Owned partitions": sum,
}


class Viewer:
    """Asks Prometheus what Grafana would, with these jobs chosen."""

    def __init__(self, prometheus, jobs):
        self._prometheus, self._job = prometheus, "|".join(jobs)

    def options(self, variable):
        query = Template(VARIABLES[variable]["query"]).substitute(job=self._job)
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", query).groups()
        return set(self._prometheus.ask(f"label/{label}/values", **{"match[]": selector}))

    def lines(self, query, legend, index=VARIABLES["index"]["allValue"], **when):
        """Each line's value, by its name in the legend."""
        query = Template(query).substitute(job=self._job, index=index, __rate_interval="1m")
        found = self._prometheus.ask("query", query=query, **when)["result"]
        legend = Template(re.sub(r"{{(\w+)}}", r"${\1}", legend))
        lines = {
            legend.substitute({"index": "", **series["metric"]}): float(series["value"][1])
            for series in found
        }
        assert len(lines) == len(found), f"lines of {query} share a name"
        return {name: value for name, value in lines.items() if math.isfinite(value)}


def deploy(readers, topics, redis_server, folder, workers, *settings):
    """The processes of each job."""
    topics.create_input()
    flags = topics.flags("output.partitions=4", *settings)
    states = [folder / f"{topics.group}{number}" for number in range(workers)]
    return {
        topics.group: [readers("run", *flags, "--state", state) for state in states],
        f"{topics.group}-serve": [readers("serve", *flags)],
        f"{topics.group}-sink": [readers("sink", redis_server.url, *flags)],
    }


def await_data(viewer, server, **look_up):
    def has_data(title, query, legend):
        fetch(server.address, "/v1/similar", item="absent", **look_up)
        lines = viewer.lines(query, legend)
        return bool(lines) if title in MAY_BE_ZERO else any(lines.values())

    for each in QUERIES:
        wait_until(lambda each=each: has_data(*each), what=f"data for {each}")


def await_combination(viewer, workers, title, query, legend):
    def is_combined():
        now = time.time()
        own = [query.replace("{job=", f'{{instance="{each.address}", job=') for each in workers]
        alone = [viewer.lines(each, legend, time=now) for each in own]
        if not all(any(lines.values()) for lines in alone):
            return False  # the sum may still equal the greatest
        expected = {name: COMBINED[title](lines[name] for lines in alone) for name in alone[0]}
        return viewer.lines(query, legend, time=now) == pytest.approx(expected)

    wait_until(is_combined, what=f"the workers' figures to make {query}")


def assert_indexes_are_apart(viewer, query, legend):
    def has_both():
        return all(viewer.lines(query, legend, index) for index in "ab")

    wait_until(has_both, what=f"each index in {query}")
    of_a, of_b = (viewer.lines(query, legend, index).keys() for index in "ab")
    assert not of_a & of_b, query


def test_the_queries_have_data_with_two_workers_and_with_index_tables(
    readers, redis_server, broker, name, tmp_path
):
    plain, tables = Topics(broker, f"{name}-plain"), Topics(broker, f"{name}-tables")
    indexes = ["index.a.swing.k=5", "index.b.swing.k=9"]
    plain_jobs = deploy(readers, plain, redis_server, tmp_path, 2)
    table_jobs = deploy(readers, tables, redis_server, tmp_path, 1, *indexes)
    jobs = plain_jobs | table_jobs
    addresses = {job: [process.address for process in jobs[job]] for job in jobs}

    with Traffic(plain), Traffic(tables), scraping(tmp_path, addresses) as prometheus:
        viewer = Viewer(prometheus, plain_jobs)
        await_data(viewer, jobs[f"{plain.group}-serve"][0].ready())
        assert COMBINED.keys() <= {title for title, _, _ in QUERIES}
        for title, query, legend in QUERIES:
            if title in COMBINED:
                await_combination(viewer, jobs[plain.group], title, query, legend)

        viewer = Viewer(prometheus, table_jobs)
        await_data(viewer, jobs[f"{tables.group}-serve"][0].ready(), index="a")
        for _, query, legend in QUERIES:
            if "$index" in query:
                assert_indexes_are_apart(viewer, query, legend)
        assert viewer.options("job") == jobs.keys()
        assert viewer.options("index") == {"a", "b"}
