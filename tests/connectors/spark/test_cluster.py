"""The cluster that the other tests use is a real one, and cannot be reached from outside."""

import ipaddress
from contextlib import suppress

import psutil


def test_executors_are_processes_of_their_own_and_all_listen_on_loopback(spark):
    spark.sparkContext.parallelize(range(2), 2).count()
    commands, sockets = [], []
    for process in [psutil.Process(), *psutil.Process().children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):  # Spark also starts brief ones
            commands.append(" ".join(process.cmdline()))
            sockets += process.net_connections()
    assert sum("CoarseGrainedExecutorBackend" in command for command in commands) == 2
    hosts = {
        ipaddress.ip_address(socket.laddr.ip.removeprefix("::ffff:"))
        for socket in sockets
        if socket.status == psutil.CONN_LISTEN
    }
    assert hosts
    assert all(host.is_loopback for host in hosts), hosts
