"""One Spark cluster for all tests: a master, two workers and their executors, on loopback."""

import os
import sys
import time
from pathlib import Path

import pyspark
import pytest
from pyspark.sql import SparkSession

SETTINGS = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.master.rest.enabled": "false",
    "spark.executor.memory": "768m",
    # The tests are too short for Java's second compiler to pay.
    "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
    "spark.executor.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
    "spark.scheduler.minRegisteredResourcesRatio": "1",
    "spark.scheduler.maxRegisteredResourcesWaitingTime": "300s",
    "spark.cores.max": "2",
    "spark.task.maxFailures": "1",
    "spark.sql.shuffle.partitions": "2",
    "spark.sql.adaptive.enabled": "false",  # it would give all keys to one executor
    "spark.sql.execution.arrow.maxRecordsPerBatch": "97",  # a key arrives in several chunks
    "spark.sql.session.timeZone": "Europe/Berlin",  # which has an hour twice, and skips another
}


def pytest_configure(config):
    if pyspark.__version__.startswith("4.0."):  # whose collect() leaves its socket open
        config.addinivalue_line("filterwarnings", "ignore:unclosed <socket:ResourceWarning")


@pytest.fixture(scope="session")
def spark(tmp_path_factory):
    home = tmp_path_factory.mktemp("spark")  # workers write their logs under Spark's home
    for name in ("bin", "jars", "python"):
        (home / name).symlink_to(Path(pyspark.__file__).parent / name)
    os.environ.update(
        SPARK_HOME=str(home),
        SPARK_LOCAL_DIRS=str(home / "scratch"),
        SPARK_LOCAL_IP="127.0.0.1",
        SPARK_LOCAL_HOSTNAME="127.0.0.1",
        PYSPARK_PYTHON=sys.executable,
        TZ="UTC",  # collect() gives timestamps in the driver's zone
    )
    time.tzset()
    builder = SparkSession.builder.master("local-cluster[2,1,1024]").config(map=SETTINGS)
    session = builder.config("spark.sql.warehouse.dir", str(home / "warehouse")).getOrCreate()
    gateway = session.sparkContext._gateway
    yield session
    session.stop()
    gateway.shutdown()
    gateway.proc.stdin.close()
    gateway.proc.wait(120)
