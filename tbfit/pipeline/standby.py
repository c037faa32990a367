"""Processes that stand by during a run, so that its jobs need not each load the libraries anew.

Loading the libraries takes longer than a small fit. Three kinds of process take part:

- Snakemake's process calls `start`. It starts the standby processes, and listens on a local socket
  or pipe. It relays each job that calls it to a free standby process.
- A standby process calls `stand_by`. It offers itself, loads the libraries, and does job after job.
  On Linux only one process loads them, and the others are forked from it.
- A job, which is `tbfit step`, calls `hand_over` and waits for the exit status. If no process is
  free, or on a cluster's node, the job does the work itself, with the same result.

A standby process ends as soon as the run ends, or the job that it is working for.
"""

import atexit
import os
import secrets
import subprocess
import sys
from collections.abc import Callable
from contextlib import chdir, suppress
from functools import cache
from importlib import import_module
from multiprocessing import AuthenticationError
from multiprocessing.connection import Client, Listener, wait
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any, NamedTuple

from tbfit.loading import loading
from tbfit.pipeline import stopping

LOADED = ("tbfit.pipeline.steps", "tbfit.pipeline.complete", "lmfit")
VARIABLE = "TBFIT_STANDBY"  # the key of the run's listener, a space, and its address
MOST_PROCESSES = 4  # the default run never has more jobs at once
WAIT_SECONDS = 10  # how long a job waits for a standby process, if those keep every core busy
CAN_FORK = sys.platform == "linux"  # on macOS, the system's libraries may crash after a fork
OFFER = "offer"  # the first message of a standby process
QUIT = "quit"  # the message that ends one
CONNECTION_LOST = (OSError, EOFError, AuthenticationError)
Connection = Any  # its class differs on Windows


class Task(NamedTuple):
    """A job's tbfit command, and the folder in which to run it."""

    folder: Path
    arguments: list[str]


@cache
def start(cores: int) -> dict[str, str]:
    """Start the standby processes, once. Return the environment variable that leads to them."""
    key = secrets.token_hex()
    try:
        listener = Listener(authkey=key.encode())
    except OSError:
        return {}
    environment = {VARIABLE: f"{key} {listener.address!s}"}
    machine_cores = os.cpu_count() or 1
    count = min(cores, machine_cores, MOST_PROCESSES)
    wait_seconds = WAIT_SECONDS if count == machine_cores else 0
    Thread(target=_listen, args=(listener, wait_seconds), daemon=True).start()
    started, copies = (1, count) if CAN_FORK else (count, 1)
    for _ in range(started):
        process = subprocess.Popen(
            [*stopping.job_command(), "standby", "--copies", str(copies)],
            env=os.environ | environment | {"OMP_NUM_THREADS": "1"},
            stdin=subprocess.DEVNULL,
        )
        atexit.register(_end_process, process)
    return environment


def _end_process(process: subprocess.Popen) -> None:
    process.kill()
    process.wait()


def _listen(listener: Listener, wait_seconds: float) -> None:
    free: SimpleQueue[Connection] = SimpleQueue()
    while True:
        with suppress(*CONNECTION_LOST):
            caller = listener.accept()
            Thread(target=_answer, args=(caller, free, wait_seconds), daemon=True).start()


def _answer(caller: Connection, free: SimpleQueue[Connection], wait_seconds: float) -> None:
    """Add a standby process to those that are `free`, or pass a job's task to one of them."""
    with suppress(Empty, *CONNECTION_LOST):
        message = caller.recv()
        if message == OFFER:
            free.put(caller)
            return
        with caller:  # a job whose connection closes with no answer does the work itself
            process = free.get(timeout=wait_seconds)
            process.send(message)
            job_has_ended = caller in wait([caller, process])
            if job_has_ended:
                process.send(QUIT)
                return
            status = process.recv()
            free.put(process)
            caller.send(status)


def _connect() -> Connection:
    key, address = os.environ[VARIABLE].split(" ", 1)
    return Client(address, authkey=key.encode())


def hand_over(arguments: list[str]) -> int | None:
    """Have a standby process run tbfit. Return its exit status, or None if none finished it."""
    if VARIABLE not in os.environ:
        return None
    with suppress(*CONNECTION_LOST), _connect() as run:
        run.send(Task(Path.cwd(), arguments))
        while not run.poll(stopping.CHECK_SECONDS):
            stopping.exit_if_run_was_stopped()
        return run.recv()
    return None


def stand_by(command: Callable[[list[str]], None], copies: int = 1) -> None:
    """Load the libraries, then call `command` with the arguments of each job.

    After loading, this process becomes `copies` processes, each of which takes its own jobs.
    """
    tasks: SimpleQueue[Task] = SimpleQueue()
    with suppress(*CONNECTION_LOST):
        connections = [_connect() for _ in range(copies)]
        for connection in connections:
            connection.send(OFFER)
        with loading():
            for module in LOADED:
                import_module(module)
        run = _fork_for_each(connections)
        Thread(target=_receive_tasks, args=(run, tasks), daemon=True).start()
        while True:
            task = tasks.get()
            with chdir(task.folder):
                status = _exit_status(command, task.arguments)
            run.send(status)


def _fork_for_each(connections: list[Connection]) -> Connection:
    """Fork until each connection has a process, and return the one that belongs to this process."""
    own, *others = connections
    for other in others:
        is_child = os.fork() == 0
        if is_child:
            own = other
            break
    for connection in connections:
        if connection is not own:
            connection.close()  # or the run could not see that its process has died
    return own


def _receive_tasks(run: Connection, tasks: SimpleQueue[Task]) -> None:
    """Queue the tasks, and end the process, even in mid-task, when the run says so or is gone."""
    with suppress(*CONNECTION_LOST):
        for task in iter(run.recv, QUIT):
            tasks.put(task)
    os._exit(1)


def _exit_status(command: Callable[[list[str]], None], arguments: list[str]) -> object:
    try:
        command(arguments)
    except SystemExit as end:
        return end.code or 0
    return 0
