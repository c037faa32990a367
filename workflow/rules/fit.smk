rule ingest:
    """The counts as they were read from a dataset's tables."""
    input:
        job=plan.job("ingest"),
    output:
        "results/{name}/counts.csv",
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


rule least_squares:
    """The optima of one fit, pooled or not."""
    input:
        plan.needs("least_squares"),
        job=plan.job("least_squares"),
    output:
        "results/{name}/least_squares.json",
    log:
        "logs/least_squares/{name}.log",
    wildcard_constraints:
        name=plan.pattern("least_squares"),
    conda:
        "../envs/tbfit.yaml"
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        tbfit=session.command,
    shell:
        "{params.tbfit:q} step least_squares {input.job:q} --log {log:q}"


rule mcmc:
    """The posterior, sampled from those optima."""
    input:
        rules.least_squares.output,
        job=plan.job("least_squares"),
    output:
        "results/{name}/posterior.nc",
    log:
        "logs/mcmc/{name}.log",
    wildcard_constraints:
        name=plan.pattern("least_squares"),
    conda:
        "../envs/tbfit.yaml"
    threads: plan.threads("least_squares")
    resources:
        mem_mb=lambda wildcards, threads: 1000 + 400 * (threads - 1),
        runtime=60,
    params:
        tbfit=session.command,
    shell:
        "{params.tbfit:q} step mcmc {input.job:q} --log {log:q} --threads {threads}"


for rule_name, (names, files) in plan.alike("describe").items():

    rule:
        """One fit's verdict, forecast, scenarios, tables, figures and report."""
        name:
            rule_name
        input:
            rules.mcmc.output,
            job=plan.job("describe"),
        output:
            report(
                "results/{name}/report.html", category="Fits", labels={"fit": "{name}"}
            ),
            [file for file in files if file != "results/{name}/report.html"],
        log:
            "logs/describe/{name}.log",
        wildcard_constraints:
            name=names,
        conda:
            "../envs/tbfit.yaml"
        resources:
            mem_mb=1000,
            runtime=20,
        params:
            tbfit=session.command,
        shell:
            "{params.tbfit:q} step describe {input.job:q} --log {log:q}"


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


# A batch does not depend on counts.csv, or one new row would start every batch. Nor can ancient()
# stand for that: Snakemake 9 skips a job whose ancient input is remade, whatever else has changed.
for number, (batch, files) in enumerate(plan.jobs.get("regions", {}).items(), 1):

    rule:
        """All of the above for a batch of regions. Fits that are up to date are kept."""
        name:
            f"regions_{number}" if number > 1 else "regions"
        input:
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
