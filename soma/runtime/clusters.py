"""Runs jobs on a Ray cluster that the user has started. Needs the `cluster` extra."""

import logging
import os
import socket
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, TypeVar

from soma.errors import InputError, needs_extra

_Result = TypeVar("_Result")
_QUEUED_JOBS_A_CORE = 3


def check_reachable(address: str) -> None:
    """Ray itself would keep trying for minutes."""
    host, _, port = address.rpartition(":")
    try:
        socket.create_connection((host, int(port)), timeout=5).close()
    except (OSError, ValueError, OverflowError) as error:
        raise InputError(f"{address}: no Ray cluster answers there; give the HOST:PORT of its head") from error


def map_on_ray(
    address: str,
    function: Callable[..., _Result],
    jobs: Sequence[tuple],
    environment: dict[str, str],
    jobs_per_process: int,
) -> Iterator[_Result]:
    """The result for each tuple of arguments, as they finish. A job takes one core, and a share of any GPUs."""
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    with needs_extra("cluster"):
        import ray

    try:
        ray.init(address, logging_level=logging.ERROR, runtime_env={"env_vars": environment})
    except (ray.exceptions.RayError, ConnectionError, RuntimeError) as error:
        raise InputError(f"{address}: cannot join the Ray cluster ({' '.join(str(error).split())})") from error
    try:
        resources = ray.cluster_resources()
        cores = max(1, int(resources.get("CPU", 1)))
        gpus_a_job = min(1, resources.get("GPU", 0) / cores)
        remote: Any = ray.remote(num_cpus=1, num_gpus=gpus_a_job, max_calls=jobs_per_process)(function)
        waiting = iter(jobs)
        running = [remote.remote(*job) for job in islice(waiting, _QUEUED_JOBS_A_CORE * cores)]
        while running:
            [done], running = ray.wait(running)
            next_job = next(waiting, None)
            if next_job is not None:
                running.append(remote.remote(*next_job))
            yield ray.get(done)
    except ray.exceptions.RayError as error:
        cause = getattr(error, "cause", error)
        raise InputError(f"{address}: a job failed on the cluster ({str(cause).strip().splitlines()[-1]})") from error
    finally:
        ray.shutdown()
