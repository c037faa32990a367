# Jobs that others wait for go first, so that no core is idle while the last fit is sampled.
ALERTS_PRIORITY = 3
FIT_PRIORITY = 2
DESCRIBE_PRIORITY = 1


rule ingest:
    """The counts as they were read from the tables: for people, and for the fits."""
    input:
        job=plan.job("ingest"),
    output:
        "results/{name}/counts.csv",
        "results/{name}/counts.json",
    log:
        "logs/ingest/{name}.log",
    wildcard_constraints:
        name=plan.pattern("ingest"),
    conda:
        "../envs/tbfit.yaml"
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        tbfit=session.command,
    shell:
        "{params.tbfit:q} step ingest {input.job:q} --log {log:q}"


# The next two rules update their outputs: they keep a fit whose inputs are as they were.
rule least_squares:
    """The optima of one fit, pooled or not."""
    input:
        plan.needs("least_squares"),
        job=plan.job("least_squares"),
    output:
        update("results/{name}/least_squares.json"),
    log:
        "logs/least_squares/{name}.log",
    wildcard_constraints:
        name=plan.pattern("least_squares"),
    priority: FIT_PRIORITY
    conda:
        "../envs/tbfit.yaml"
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        tbfit=session.command,
        refit=session.refit_flag(workflow),
    shell:
        "{params.tbfit:q} step least_squares {input.job:q} --log {log:q} {params.refit}"


rule mcmc:
    """The posterior, sampled from those optima."""
    input:
        plan.needs("least_squares"),
        "results/{name}/least_squares.json",
        job=plan.job("least_squares"),
    output:
        update("results/{name}/posterior.nc"),
    log:
        "logs/mcmc/{name}.log",
    wildcard_constraints:
        name=plan.pattern("least_squares"),
    priority: FIT_PRIORITY
    conda:
        "../envs/tbfit.yaml"
    threads: plan.threads("least_squares")
    resources:
        mem_mb=lambda wildcards, threads: 1000 + 400 * (threads - 1),
        runtime=60,
    params:
        tbfit=session.command,
        refit=session.refit_flag(workflow),
    shell:
        "{params.tbfit:q} step mcmc {input.job:q} --log {log:q} --threads {threads} {params.refit}"


for group in plan.rules_grouped_by_outputs("describe"):

    rule:
        """One fit's verdict, forecast, scenarios, tables, figures and report."""
        name:
            group.rule_name
        input:
            plan.needs("describe"),
            "results/{name}/posterior.nc",
            job=plan.job("describe"),
        output:
            [
                (
                    report(file, category="Fits", labels={"fit": "{name}"})
                    if Path(file).name == "report.html"
                    else file
                )
                for file in group.outputs
            ],
        log:
            "logs/describe/{name}.log",
        wildcard_constraints:
            name=group.pattern,
        priority: DESCRIBE_PRIORITY
        conda:
            "../envs/tbfit.yaml"
        threads: plan.threads("describe")
        resources:
            mem_mb=lambda wildcards, threads: 1000 + 400 * (threads - 1),
            runtime=30,
        params:
            tbfit=session.command,
        shell:
            "{params.tbfit:q} step describe {input.job:q} --log {log:q} --threads {threads}"


rule compare:
    """A dataset's models, compared by leave-one-out prediction."""
    input:
        plan.needs("compare"),
        job=plan.job("compare"),
    output:
        "results/{name}/comparison.json",
    log:
        "logs/compare/{name}.log",
    wildcard_constraints:
        name=plan.pattern("compare"),
    conda:
        "../envs/tbfit.yaml"
    resources:
        mem_mb=1000,
        runtime=60,
    params:
        tbfit=session.command,
    shell:
        "{params.tbfit:q} step compare {input.job:q} --log {log:q}"


for number, (batch, files) in enumerate(plan.jobs.get("regions", {}).items(), 1):

    rule:
        """All of the above for a batch of regions. Fits that are up to date are kept."""
        name:
            f"regions_{number}" if number > 1 else "regions"
        input:
            files["needs"],
            job=plan.job("regions", batch),
        output:
            [update(file) for file in files["makes"]],
        log:
            f"logs/regions/{batch}.log",
        conda:
            "../envs/tbfit.yaml"
        resources:
            mem_mb=1000,
            runtime=120,
        params:
            tbfit=session.command,
            refit=session.refit_flag(workflow),
        shell:
            "{params.tbfit:q} step regions {input.job:q} --log {log:q} {params.refit}"
