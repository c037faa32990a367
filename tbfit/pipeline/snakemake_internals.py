"""Every use of Snakemake's internals. No other file looks inside its `workflow` object.

Snakemake does not promise these attributes to a Snakefile. If a new version changes one,
tests/workflow/test_snakemake_internals.py fails, and only this file needs to change.
"""

import logging
import threading
from pathlib import Path
from typing import Any, NamedTuple

Workflow = Any  # the object that a Snakefile knows as `workflow`


class Target(NamedTuple):
    """The files of one job that the run was asked for."""

    input: list[str]
    output: list[str]


def is_main_process(workflow: Workflow) -> bool:
    """This is false on a cluster's node, which reads the Snakefile again to run one job."""
    return workflow.is_main_process


def open_logs() -> list[object]:
    """Return the open files in which Snakemake logs this run, in the system's own encoding."""
    handlers = logging.getLogger("snakemake.logging").handlers
    return [handler.stream for handler in handlers if isinstance(handler, logging.FileHandler)]


def has_own_config(workflow: Workflow) -> bool:
    """This is true while the Snakefile is read as a module that was given a `config`."""
    return workflow.modifier.skip_configfile


def config_files(workflow: Workflow) -> list[Path]:
    """Return the files that were named with --configfile."""
    return list(workflow.overwrite_configfiles or [])


def config_overrides(workflow: Workflow) -> dict[str, Any]:
    """Return the keys and values that were given with --config."""
    return dict(workflow.config_settings.config)


def cores(workflow: Workflow) -> int | None:
    """Return the number given with --cores, or None if there is none."""
    number = workflow.resource_settings.cores
    return number if isinstance(number, int) else None


def runs_jobs_locally(workflow: Workflow) -> bool:
    """This is false if the jobs go to a cluster. It is known only from `onstart` on."""
    return workflow.local_exec


def is_forced(workflow: Workflow, rules: set[str]) -> bool:
    """Say whether --forceall was given, or --forcerun with one of these rules.

    The answer is always no while the Snakefile is still being read.
    """
    settings = workflow.dag_settings
    if settings is None:
        return False
    return settings.forceall or not rules.isdisjoint(settings.forcerun)


def targets(workflow: Workflow) -> list[Target]:
    """Return the jobs that the run was asked for. They are known only from `onstart` on."""
    return [
        Target(input=list(map(str, job.input)), output=list(map(str, job.output)))
        for job in workflow.dag.targetjobs
    ]


def cancel_schedulers_timers() -> None:
    """Let a finished run exit at once. Python would wait a second for the scheduler's timers."""
    for thread in threading.enumerate():
        if isinstance(thread, threading.Timer):
            module = getattr(thread.function, "__module__", None) or ""
            if module.startswith("snakemake.scheduling"):
                thread.cancel()
