import os
import subprocess

import pytest

from deploy.kafka import local_broker
from tests.support.outside import absent
from tests.support.plants import COMPRESSORS
from tests.support.processes import run


def docker_runs():
    try:
        return subprocess.run(["docker", "info"], capture_output=True, timeout=20).returncode == 0
    except (OSError, subprocess.TimeoutExpired):
        return False


@pytest.fixture(scope="session")
def broker(tmp_path_factory):
    """Real Apache Kafka: the one named in the environment, a container, or jars from Maven."""
    if given := os.environ.get("DUTYPOINT_TEST_BROKER"):
        yield given
    elif docker_runs():
        from testcontainers.kafka import KafkaContainer

        with KafkaContainer().with_kraft() as container:
            yield container.get_bootstrap_server()
    else:
        folder, port = tmp_path_factory.mktemp("kafka"), local_broker.free_port()
        try:
            command = local_broker.prepare(folder, port, local_broker.free_port())
        except RuntimeError as error:
            absent(str(error))
        with (folder / "log").open("w") as log:
            process = subprocess.Popen(command, stdout=log, stderr=log)
        try:
            local_broker.wait_until_listening(port, process)
            yield f"127.0.0.1:{port}"
        finally:
            process.kill()
            process.wait()


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """Two days of the example station as CSV, and the folder of its replay."""
    folder = tmp_path_factory.mktemp("simulated")
    run("simulate", COMPRESSORS, "--duration", "2 d", "--seed", 4, "--out", folder / "history.csv")
    run("replay", COMPRESSORS, folder / "history.csv", "--out", folder)
    return folder
