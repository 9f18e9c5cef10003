"""Debian's mosquitto on a free loopback port, and a plain paho client to talk to it."""

import getpass
import os
import queue
import shutil
import socket
import subprocess
from contextlib import contextmanager, suppress

from command import wait_until
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5

DEADLINE = 30


def program(name):
    return shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin") or name


class Mosquitto:
    """`settings` are lines of its config. It keeps its sessions in `folder` when it is stopped."""

    def __init__(self, folder, *settings):
        self._holder = socket.socket()  # keeps parallel tests off the port during a restart
        self._holder.bind(("127.0.0.1", 0))
        self._holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.port = self._holder.getsockname()[1]
        self.address = f"mqtt://127.0.0.1:{self.port}"
        self.database, self._config = folder / "mosquitto.db", folder / "mosquitto.conf"
        lines = (
            *(f"user {getpass.getuser()}", "log_dest none", "allow_anonymous true"),
            *("persistence true", f"persistence_location {folder}/", "max_queued_messages 0"),
            *(f"listener {self.port} 127.0.0.1", *settings),
        )
        self._config.write_text("\n".join(lines) + "\n")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self._process.kill()
        self._process.wait()
        self._holder.close()

    def start(self):
        self._process = subprocess.Popen([program("mosquitto"), "-c", self._config])
        wait_until(self._is_listening)

    def stop(self):
        self._process.terminate()
        assert self._process.wait(DEADLINE) == 0

    def publish(self, *messages, **options):
        """Send each topic and body at QoS 1, and return once the broker has them all."""
        with self.client() as client:
            sent = [client.publish(topic, body, qos=1, **options) for topic, body in messages]
            wait_until(lambda: all(each.is_published() for each in sent))

    @contextmanager
    def subscription(self, topic_filter):
        """Give a queue of the messages that match."""
        received = queue.SimpleQueue()
        with self.client() as client:
            client.on_subscribe = lambda *_: received.put("subscribed")
            client.on_message = lambda _, __, message: received.put(message)
            client.subscribe(topic_filter, qos=1)
            assert received.get(timeout=DEADLINE) == "subscribed"
            yield received

    @contextmanager
    def client(self):
        client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
        client.connect("127.0.0.1", self.port)
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.loop_start()
        try:
            wait_until(client.is_connected)
            yield client
        finally:
            client.disconnect()
            client.loop_stop()

    def _is_listening(self):
        assert self._process.poll() is None
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True
        return False


def password_settings(folder, user, password):
    path = folder / "passwords"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", path, user, password], check=True)
    return "allow_anonymous false", f"password_file {path}"
