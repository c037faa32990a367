"""Processes that stand by during a run, so that its jobs need not each load the libraries anew.

Loading them takes longer than a small fit. So `tbfit step` hands its job, by way of Snakemake's
process, to one that has them loaded. Where none is free, or on a cluster's node, it does the job
itself, with the same result.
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
from typing import Any

from tbfit.loading import loading

LOADED = ("tbfit.pipeline.steps", "tbfit.pipeline.complete", "lmfit")
VARIABLE = "TBFIT_STANDBY"  # the key and the address of the run's listener, a local socket or pipe
MOST = 4  # processes; the default run never has more jobs at once
PATIENCE = 10  # seconds for which a job waits for one, if they keep every core busy anyway
GONE = (OSError, EOFError, AuthenticationError)
Connection = Any  # its class differs on Windows


@cache
def start(cores: int) -> dict[str, str]:
    """Start the processes, which end with this one. Gives the variable by which jobs find them."""
    key = secrets.token_hex()
    try:
        listener = Listener(authkey=key.encode())
    except OSError:
        return {}
    found = {VARIABLE: f"{key} {listener.address!s}"}
    count = min(cores, os.cpu_count() or 1, MOST)
    patience = PATIENCE if count == os.cpu_count() else 0
    Thread(target=_listen, args=(listener, patience), daemon=True).start()
    for _ in range(count):
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "tbfit", "standby"],
            env=os.environ | found | {"OMP_NUM_THREADS": "1"},
            stdin=subprocess.DEVNULL,
        )
        atexit.register(process.wait)
        atexit.register(process.kill)  # the last to be registered runs first
    return found


def _listen(listener: Listener, patience: float) -> None:
    free: SimpleQueue[Connection] = SimpleQueue()
    while True:
        with suppress(*GONE):
            Thread(target=_relay, args=(listener.accept(), free, patience), daemon=True).start()


def _relay(caller: Connection, free: SimpleQueue[Connection], patience: float) -> None:
    """A caller that sends no job is a process that offers itself."""
    with suppress(Empty, *GONE):
        if (job := caller.recv()) is None:
            free.put(caller)
            return
        with caller:
            process = free.get(timeout=patience)
            process.send(job)
            if caller in wait([caller, process]):  # the job was stopped, and so is its work
                process.send(None)
                return
            status = process.recv()
            free.put(process)
            caller.send(status)


def _connect() -> Connection:
    key, address = os.environ[VARIABLE].split(" ", 1)
    return Client(address, authkey=key.encode())


def hand_over(arguments: list[str]) -> int | None:
    """The exit status of tbfit with these arguments, or None if no process took them."""
    with suppress(KeyError, *GONE), _connect() as run:
        run.send((Path.cwd(), arguments))
        return run.recv()
    return None


def stand_by(command: Callable[[list[str]], None]) -> None:
    """Load the libraries, then call `command` with the arguments of each job."""
    jobs: SimpleQueue[Any] = SimpleQueue()

    def receive(run: Connection) -> None:
        with suppress(*GONE):
            while job := run.recv():
                jobs.put(job)
        os._exit(1)

    with suppress(KeyboardInterrupt, *GONE):
        run = _connect()
        run.send(None)
        Thread(target=receive, args=(run,), daemon=True).start()
        with loading():
            for module in LOADED:
                import_module(module)
        while True:
            folder, arguments = jobs.get()
            with chdir(folder):
                run.send(_status(command, arguments))


def _status(command: Callable[[list[str]], None], arguments: list[str]) -> object:
    try:
        command(arguments)
    except SystemExit as end:
        return end.code or 0
    return 0
