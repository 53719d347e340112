"""Starts two Ray nodes on loopback, and runs commands on them. Run it only in a network namespace of its own."""

import fcntl
import json
import os
import secrets
import socket
import struct
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from soma.runtime.clusters import map_on_ray

HEAD = "127.0.0.1:6379"
SIOCSIFFLAGS, IFF_UP = 0x8914, 1


def node_id():
    import ray

    time.sleep(1)
    return ray.get_runtime_context().get_node_id()


if __name__ == "__main__":
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    fcntl.ioctl(socket.socket(), SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
    os.environ |= {"RAY_USAGE_STATS_ENABLED": "0", "RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex()}
    start = [Path(sys.executable).with_name("ray"), "start", "--node-ip-address=127.0.0.1", "--disable-usage-stats"]
    start += ["--num-cpus=1", "--object-store-memory=100000000"]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:  # Sockets need a short path.
        os.environ["RAY_TMPDIR"] = folder
        subprocess.run([*start, "--head", "--include-dashboard=false"], check=True)
        subprocess.run([*start, f"--address={HEAD}"], check=True)
        print(len(set(map_on_ray(HEAD, node_id, [()] * 8, {}, 8))), "nodes took jobs", flush=True)
        for command in json.loads(sys.argv[1]):
            print("exit status", subprocess.run([sys.executable, "-m", *command]).returncode, flush=True)
