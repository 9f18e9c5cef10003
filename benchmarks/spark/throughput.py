"""Observations per second through Spark, on 1 and 2 cores, for 1,000 keys of 10,000 each.

    python benchmarks/spark/throughput.py [CORES ...]

Each count of cores gets a fresh process that is pinned to them, Java and Python workers included.
A job reads Parquet in which the keys are interleaved, shuffles, detects, and writes Parquet.
"""

import os
import subprocess
import sys
import tempfile
import time
from datetime import timedelta
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyspark.sql import SparkSession

import fpopstream as fp
from fpopstream.connectors.spark import detect_by_key, segment_by_key

KEYS, LENGTH, FILES = 1000, 10_000, 10
EVERY, SHIFT = 1000, 3
FEW = 10  # rows per key in a small micro-batch
COLUMNS = {"key": "sensor", "time": "time", "value": "value"}
MODELS = {"mean": fp.Mean(sigma=1, penalty=27.6), "auto": fp.Auto(), "adaptive": fp.Adaptive()}
SETTINGS = {
    "spark.driver.host": "127.0.0.1",
    "spark.driver.bindAddress": "127.0.0.1",
    "spark.driver.memory": "2g",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.log.level": "ERROR",
    "spark.sql.shuffle.partitions": "4",
    "spark.sql.streaming.noDataMicroBatches.enabled": "false",
}


def write_fleet(folder: Path, length: int) -> None:
    """Unit Gaussian noise on a level that goes up and down. Each file is a stretch of time."""
    folder.mkdir()
    rng, names = np.random.default_rng(0), pa.array([f"sensor-{k}" for k in range(KEYS)])
    for part, ticks in enumerate(np.split(np.arange(length), FILES)):
        t = np.repeat(ticks, KEYS)
        columns = {
            "sensor": names.take(np.tile(np.arange(KEYS), len(ticks))),
            "time": pa.array(t * 1_000_000, pa.timestamp("us", "UTC")),
            "value": SHIFT * (t // EVERY % 2) + rng.standard_normal(len(t)),
        }
        path = folder / f"{part}.parquet"
        pq.write_table(pa.table(columns), path)
        os.utime(path, (part, part))  # a stream takes files in order of age


def segment(spark: SparkSession, source: Path, model: fp.Model, out: Path) -> None:
    segment_by_key(spark.read.parquet(str(source)), model, **COLUMNS).write.parquet(str(out))


def detect(spark: SparkSession, source: Path, model: fp.Model, out: Path) -> None:
    reader = spark.readStream.schema("sensor string, time timestamp, value double")
    frame = reader.option("maxFilesPerTrigger", 1).parquet(str(source))
    writer = detect_by_key(frame, model, **COLUMNS, idle=timedelta(days=1)).writeStream
    writer = writer.trigger(availableNow=True).option("checkpointLocation", f"{out}-checkpoint")
    writer.start(str(out)).awaitTermination()


def measure(cores: int, data: Path) -> None:
    spark = SparkSession.builder.master(f"local[{cores}]").config(map=SETTINGS).getOrCreate()
    jobs = [(job, name, LENGTH) for job in (segment, detect) for name in MODELS]
    for job in (segment, detect):  # so that Java has compiled, and the workers have started
        job(spark, data / str(FEW * FILES), MODELS["mean"], data / f"{cores}-{job.__name__}")
    for job, name, length in [*jobs, (detect, "mean", FEW * FILES)]:
        out = data / f"{cores}-{job.__name__}-{name}-{length}"
        start = time.perf_counter()
        job(spark, data / str(length), MODELS[name], out)
        seconds = time.perf_counter() - start
        found = spark.read.parquet(str(out))
        changes = found.where("start > 0" if job is segment else "kind = 'confirmed'").count()
        print(
            f"{cores} core(s)  {job.__name__ + '_by_key':14}  {name}  {KEYS} x {length:<5}"
            f"  {seconds:5.1f} s  {KEYS * length / seconds:9,.0f} /s  {changes:5} changes"
            f"  load {os.getloadavg()[0]:.1f}",
            flush=True,
        )
    spark.stop()


def main(counts: list[int]) -> None:
    allowed = sorted(os.sched_getaffinity(0))
    if max(counts) > len(allowed):
        sys.exit(f"there are only {len(allowed)} cores")
    environment = os.environ | {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    with tempfile.TemporaryDirectory() as data:
        for length in (LENGTH, FEW * FILES):
            write_fleet(Path(data, str(length)), length)
        for cores in counts:
            os.sched_setaffinity(0, allowed[:cores])
            command = [sys.executable, __file__, "--measure", str(cores), data]
            subprocess.run(command, env=environment, check=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(int(sys.argv[2]), Path(sys.argv[3]))
    else:
        main([int(count) for count in sys.argv[1:]] or [1, 2])
