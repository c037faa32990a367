rule profiles:
    """Profile likelihoods of R0, Re and chosen parameters."""
    input:
        "results/profiles.html",
    localrule: True


rule backtests:
    """Forecasts from earlier cut-offs, scored beside a naive one."""
    input:
        "results/backtests.html",
    localrule: True


rule calibration:
    """Simulation-based calibration of each fit."""
    input:
        "results/calibration.html",
    localrule: True


rule profiles_part:
    input:
        unpack(plan.inputs("profiles")),
    output:
        "results/profiles/{name}.json",
    log:
        "logs/profiles/{name}.log",
    wildcard_constraints:
        name=session.any_of(plan.names("profiles")),
    conda:
        "../envs/tbfit.yaml"
    resources:
        mem_mb=1000,
        runtime=60,
    params:
        key=plan.key("profiles"),
        tbfit=session.command,
    shell:
        "{params.tbfit} step profiles {input.job:q} --log {log:q}"


rule backtests_part:
    input:
        unpack(plan.inputs("backtests")),
    output:
        "results/backtests/{name}.json",
    log:
        "logs/backtests/{name}.log",
    wildcard_constraints:
        name=session.any_of(plan.names("backtests")),
    conda:
        "../envs/tbfit.yaml"
    resources:
        mem_mb=1000,
        runtime=120,
    params:
        key=plan.key("backtests"),
        tbfit=session.command,
    shell:
        "{params.tbfit} step backtests {input.job:q} --log {log:q}"


rule calibration_part:
    input:
        unpack(plan.inputs("calibration")),
    output:
        "results/calibration/{name}.json",
    log:
        "logs/calibration/{name}.log",
    wildcard_constraints:
        name=session.any_of(plan.names("calibration")),
    conda:
        "../envs/tbfit.yaml"
    resources:
        mem_mb=1000,
        runtime=600,
    params:
        key=plan.key("calibration"),
        tbfit=session.command,
    shell:
        "{params.tbfit} step calibration {input.job:q} --log {log:q}"


rule study_page:
    """One study's parts as a page."""
    input:
        unpack(plan.inputs("study_page")),
    output:
        report("results/{name}.html", category="Studies", labels={"study": "{name}"}),
    log:
        "logs/study_page/{name}.log",
    wildcard_constraints:
        name=session.any_of(plan.names("study_page")),
    conda:
        "../envs/tbfit.yaml"
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        key=plan.key("study_page"),
        tbfit=session.command,
    shell:
        "{params.tbfit} step study_page {input.job:q} --log {log:q}"
