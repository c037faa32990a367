rule gather:
    """A dataset's regions side by side, with their sums."""
    input:
        plan.needs("gather"),
        job=plan.job("gather"),
    output:
        "results/{name}/regions.json",
        "results/{name}/regions.csv",
        "results/{name}/groups.csv",
        "results/{name}/forecast.csv",
        "results/{name}/predictions.nc",
        "results/{name}/burden.csv",
        "results/{name}/targets.csv",
    log:
        "logs/gather/{name}.log",
    wildcard_constraints:
        name=plan.pattern("gather"),
    conda:
        "../envs/tbfit.yaml"
    resources:
        mem_mb=1000,
        runtime=30,
    params:
        tbfit=session.command,
    shell:
        "{params.tbfit:q} step gather {input.job:q} --log {log:q}"


rule alerts:
    """Only the check of the latest quarter or month, which needs no fit."""
    input:
        plan.makes("alerts"),
    localrule: True


rule alerts_of_dataset:
    """The latest counts against their ranges, the next quarters, and the year's total."""
    input:
        job=plan.job("alerts"),
    output:
        "results/{name}/alerts.json",
        "results/{name}/alerts.csv",
        "results/{name}/quarters.csv",
        "results/{name}/alerts.html",
    log:
        "logs/alerts/{name}.log",
    wildcard_constraints:
        name=plan.pattern("alerts"),
    priority: ALERTS_PRIORITY
    conda:
        "../envs/tbfit.yaml"
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        tbfit=session.command,
    shell:
        "{params.tbfit:q} step alerts {input.job:q} --log {log:q}"


rule plan:
    """The best use of a dataset's budget, from the stored posteriors."""
    input:
        plan.needs("plan"),
        job=plan.job("plan"),
    output:
        "results/{name}/plan/plan.json",
        "results/{name}/plan/options.csv",
        "results/{name}/plan/allocation.csv",
        "results/{name}/plan/budgets.csv",
        "results/{name}/plan/acceptability.csv",
    log:
        "logs/plan/{name}.log",
    wildcard_constraints:
        name=plan.pattern("plan"),
    conda:
        "../envs/tbfit.yaml"
    threads: plan.threads("plan")
    resources:
        mem_mb=lambda wildcards, threads: 1000 + 400 * (threads - 1),
        runtime=60,
    params:
        tbfit=session.command,
    shell:
        "{params.tbfit:q} step plan {input.job:q} --log {log:q} --threads {threads}"


rule overview:
    """Every fit in one report and one table."""
    input:
        plan.jobs["overview"]["all"]["needs"],
        job=plan.job("overview", "all"),
    output:
        report("results/report.html", category="Overview", labels={"file": "report"}),
        report("results/summary.csv", category="Overview", labels={"file": "table"}),
        "results/report.xlsx",
        "results/overview.json",
        plan.makes("overview"),
    log:
        "logs/overview.log",
    conda:
        "../envs/tbfit.yaml"
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        tbfit=session.command,
    shell:
        "{params.tbfit:q} step overview {input.job:q} --log {log:q}"


rule papers:
    """Each paper's printed claims beside what its equations give."""
    input:
        "results/papers.html",
    localrule: True


rule papers_page:
    output:
        report("results/papers.html", category="Studies", labels={"study": "papers"}),
    log:
        "logs/papers.log",
    conda:
        "../envs/tbfit.yaml"
    resources:
        mem_mb=1000,
        runtime=10,
    params:
        code=all_code(),
        tbfit=session.command,
    shell:
        "{params.tbfit:q} papers --out {output:q} > {log:q}"
