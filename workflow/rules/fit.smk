rule fit:
    """Least squares, then MCMC."""
    input:
        unpack(plan.inputs("fit")),
    output:
        "results/{name}/posterior.nc",
    log:
        "logs/fit/{name}.log",
    wildcard_constraints:
        name=session.any_of(plan.names("fit")),
    conda:
        "../envs/tbfit.yaml"
    resources:
        mem_mb=1000,
        runtime=20,
    params:
        key=plan.key("fit"),
        tbfit=session.command,
    shell:
        "{params.tbfit} step fit {input.job:q} --log {log:q}"


rule describe:
    """One fit's verdict, forecast, scenarios, tables, figures and report."""
    input:
        unpack(plan.inputs("describe")),
        posterior=rules.fit.output,
    output:
        "results/{name}/summary.json",
        "results/{name}/forecast.csv",
        report("results/{name}/report.html", category="Fits", labels={"fit": "{name}"}),
    log:
        "logs/describe/{name}.log",
    wildcard_constraints:
        name=session.any_of(plan.names("describe")),
    conda:
        "../envs/tbfit.yaml"
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        key=plan.key("describe"),
        tbfit=session.command,
    shell:
        "{params.tbfit} step describe {input.job:q} --log {log:q}"


rule compare:
    """A dataset's models, compared by leave-one-out prediction."""
    input:
        unpack(plan.inputs("compare")),
    output:
        "results/{name}/comparison.json",
    log:
        "logs/compare/{name}.log",
    wildcard_constraints:
        name=session.any_of(plan.names("compare")),
    conda:
        "../envs/tbfit.yaml"
    resources:
        mem_mb=1000,
        runtime=60,
    params:
        key=plan.key("compare"),
        tbfit=session.command,
    shell:
        "{params.tbfit} step compare {input.job:q} --log {log:q}"


rule regions:
    """All of the above for a batch of regions. Fits that are up to date are passed over."""
    input:
        unpack(plan.inputs("regions")),
    output:
        "results/{name}.json",
    log:
        "logs/regions/{name}.log",
    wildcard_constraints:
        name=session.any_of(plan.names("regions")),
    conda:
        "../envs/tbfit.yaml"
    resources:
        mem_mb=1000,
        runtime=120,
    params:
        key=plan.key("regions"),
        tbfit=session.command,
    shell:
        "{params.tbfit} step regions {input.job:q} --log {log:q}"
