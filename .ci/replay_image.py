"""Follows the Dockerfile outside Docker, with the image's folders under a temporary one.

It runs the build stage's own lines. Then it starts the entry point with the final stage's
environment, and asks the image's health check. The base images and the user are not tried.
"""

import json
import os
import re
import shutil
import socket
import subprocess
import tempfile
import time
from http.client import HTTPConnection
from pathlib import Path
from string import Template

CHECKOUT = Path(__file__).resolve().parents[1]
IMAGE_FOLDERS = r"(?<=[\s\"=])(/src|/opt/swingd|/var/lib/swingd)\b"
START_TIMEOUT_S = 60

Stage = list[tuple[str, str]]


def read_stages(root: Path) -> list[Stage]:
    text = (CHECKOUT / "docker/Dockerfile").read_text().replace("\\\n", "")
    text = re.sub(IMAGE_FOLDERS, lambda folder: f"{root}{folder[0]}", text)
    stages = re.split(r"^FROM .*", text, flags=re.MULTILINE)[1:]
    return [re.findall(r"^([A-Z]+) (.*)", stage, flags=re.MULTILINE) for stage in stages]


def copy(source: str, folder: Path) -> None:
    if f"!{source}" not in (CHECKOUT / "docker/Dockerfile.dockerignore").read_text().split():
        raise SystemExit(f"Dockerfile.dockerignore keeps {source} out of the build")
    folder.mkdir(parents=True, exist_ok=True)
    if (CHECKOUT / source).is_dir():
        ignored = shutil.ignore_patterns("__pycache__", "*.so")
        shutil.copytree(CHECKOUT / source, folder, ignore=ignored, dirs_exist_ok=True)
    else:
        shutil.copy(CHECKOUT / source, folder)


def build(stage: Stage, folder: Path) -> None:
    for instruction, rest in stage:
        print(instruction, rest, flush=True)
        if instruction == "WORKDIR":
            folder /= rest
            folder.mkdir(parents=True)
        elif instruction == "COPY":
            *sources, target = rest.split()
            for source in sources:
                copy(source, folder / target)
        elif instruction == "RUN":
            subprocess.run(rest, shell=True, cwd=folder, check=True)
        else:
            raise SystemExit(f"this script cannot follow {instruction} in the build stage")
    shutil.rmtree(folder)  # the final stage has no source


def enter(stage: Stage) -> None:
    for instruction, rest in stage:
        if instruction == "ENV":
            name, _, value = rest.partition("=")
            os.environ[name] = Template(value).substitute(os.environ)
        elif instruction == "WORKDIR":
            Path(rest).mkdir(parents=True)
            os.chdir(rest)


def lint_metrics(address: str) -> None:
    connection = HTTPConnection(address, timeout=10)
    connection.request("GET", "/metrics")
    metrics = connection.getresponse().read()
    subprocess.run(["promtool", "check", "metrics"], input=metrics, check=True)


def run_daemon(stage: Stage) -> None:
    last = dict(stage)
    command = json.loads(last["ENTRYPOINT"]) + json.loads(last["CMD"])
    health_check = json.loads(last["HEALTHCHECK"].partition(" CMD ")[2])
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = os.environ["SWINGD_HTTP__LISTEN"] = f"127.0.0.1:{free.getsockname()[1]}"

    def healthy() -> bool:
        return subprocess.run(health_check, capture_output=True).returncode == 0

    files = ["--input", "-", "--output", "lists.jsonl"]
    with subprocess.Popen(command + files, stdin=subprocess.PIPE) as daemon:
        deadline = time.monotonic() + START_TIMEOUT_S
        while not healthy():
            if daemon.poll() is not None or time.monotonic() > deadline:
                daemon.kill()
                raise SystemExit("the health check never passed")
            time.sleep(0.2)
        lint_metrics(address)
        events = [json.dumps({"user": user, "item": item}) for user in "uv" for item in "AB"]
        daemon.communicate("\n".join(events).encode())

    lists = Path("lists.jsonl").read_text().splitlines()
    if daemon.returncode != 0 or {json.loads(line)["item"] for line in lists} != {"A", "B"}:
        raise SystemExit(f"the daemon exited with {daemon.returncode} and published {lists}")
    if healthy():
        raise SystemExit("the health check passes with no daemon")


def main() -> None:
    os.environ.pop("PYTHONPATH", None)
    os.environ["PIP_QUIET"] = "1"
    with tempfile.TemporaryDirectory() as root:
        build_stage, final_stage = read_stages(Path(root))
        build(build_stage, Path(root))
        enter(final_stage)
        run_daemon(final_stage)
    print("the image's install steps, entry point and health check work outside Docker")


if __name__ == "__main__":
    main()
