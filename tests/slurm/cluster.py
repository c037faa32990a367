"""A real Slurm of one node, on loopback, that lasts for one `with` block."""

import ipaddress
import os
import shutil
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

# The executor plugin drops SLURM_CONF from its jobs, so the file must be at its default place.
CONFIGURATION = Path("/etc/slurm/slurm.conf")
# A node without a file may still belong to a cluster, whose controller hands out the configuration.
OTHER_PLACES = (Path("/etc/slurm-llnl/slurm.conf"), Path("/run/slurm/conf/slurm.conf"))
VARIABLES = ("SLURM_CONF", "SLURM_CONF_SERVER")
PROGRAMS = ("munged", "mungekey", "slurmctld", "slurmd", "sbatch")
PATIENCE = 60  # seconds

SETTINGS = """\
# Written by tbfit's `make test-slurm`, which removes it. Delete it if that run was killed.
ClusterName=tbfit
SlurmctldHost={host}({address})
SlurmctldPort={controller_port}
SlurmdPort={node_port}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket={folder}/munge.socket
SlurmUser=root
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
# Without an accounting database, finished jobs must stay in the queue to be seen.
MinJobAge=86400
NodeName={host} NodeAddr={address} CPUs=2 RealMemory=4000
PartitionName=test Nodes=ALL Default=YES
"""


class Refused(Exception):
    """This machine is no place for the test. Nothing has been changed."""


def output(*command: str) -> str:
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE).stdout.strip()


@contextmanager
def one_node_slurm(configuration: Path = CONFIGURATION) -> Iterator[list[subprocess.Popen]]:
    """Yields the daemons. However the block ends, they are stopped and their files removed."""
    _check_machine(configuration)
    with ExitStack() as undo:
        # A request to terminate must unwind this stack too.
        usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
        undo.callback(signal.signal, signal.SIGTERM, usual)
        folder = Path(undo.enter_context(TemporaryDirectory(prefix="slurm")))
        folder.chmod(0o755)  # munged insists on it
        with configuration.open("x") as file:
            undo.callback(configuration.unlink)
            file.write(_settings(folder))

        subprocess.run(["mungekey", "--create", f"--keyfile={folder}/munge.key"], check=True)
        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        munge = ["munged", "--foreground", f"--socket={folder}/munge.socket", *files]
        daemons = [undo.enter_context(_daemon(munge, folder))]
        _wait_until((folder / "munge.socket").exists, folder)
        daemons += [undo.enter_context(_daemon([n, "-D"], folder)) for n in ("slurmctld", "slurmd")]
        _wait_until(lambda: output("sinfo", "--noheader", "--format=%T") == "idle", folder)
        undo.callback(_cancel_jobs, folder)
        yield daemons


def _check_machine(configuration: Path) -> None:
    found = [str(path) for path in (configuration, *OTHER_PLACES) if os.path.lexists(path)]
    found += [f"${name}" for name in VARIABLES if os.environ.get(name)]
    if found:
        raise Refused(
            f"A Slurm configuration already exists: {found[0]}. This test starts a Slurm of its "
            "own. Run it in a container or a virtual machine that has none."
        )
    if os.geteuid() != 0 or not all(map(shutil.which, PROGRAMS)):
        raise Refused(
            "This test needs root, and Slurm: apt-get install slurmctld slurmd slurm-client munge"
        )
    # Slurm listens at the address of the host's name, whatever its configuration says.
    host = socket.gethostname()
    if not ipaddress.ip_address(socket.gethostbyname(host)).is_loopback:
        raise Refused(f'Slurm would listen on the network. Give "{host}" 127.0.0.1 in /etc/hosts.')


def _settings(folder: Path) -> str:
    host = socket.gethostname()
    address = socket.gethostbyname(host)
    with socket.create_server((address, 0)) as one, socket.create_server((address, 0)) as two:
        ports = {"controller_port": one.getsockname()[1], "node_port": two.getsockname()[1]}
    return SETTINGS.format(host=host.partition(".")[0], address=address, folder=folder, **ports)


@contextmanager
def _daemon(command: list[str], folder: Path) -> Iterator[subprocess.Popen]:
    with (folder / f"{command[0]}.log").open("w") as log:
        # In a session of its own it outlives a Ctrl-C, and so can still cancel the jobs.
        process = subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True)
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(PATIENCE)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _cancel_jobs(folder: Path) -> None:
    if jobs := output("squeue", "--noheader", "--format=%i").split():
        output("scancel", *jobs)
        _wait_until(lambda: not output("squeue", "--noheader"), folder)


def _wait_until(ready: Callable[[], bool], folder: Path) -> None:
    deadline = time.monotonic() + PATIENCE
    while not ready():
        if time.monotonic() > deadline:
            raise TimeoutError("".join(log.read_text() for log in folder.glob("*.log")))
        time.sleep(0.2)
